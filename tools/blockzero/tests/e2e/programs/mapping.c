/* Mapped files. */
#include "check.h"

static int file;

static char *map(size_t length, int access, int flags) { return mmap(0, length, access, flags, file, 0); }
static void make(off_t size) { file = open("mapped", O_RDWR | O_CREAT | O_TRUNC, 0644), ftruncate(file, size); }
static int byte_at(off_t offset) {
    char byte = -2;
    pread(file, &byte, 1, offset);
    return byte;
}

static void coherence(void) {
    make(3 * PAGE);
    char *shared = map(3 * PAGE, PROT_READ, MAP_SHARED), *private = map(3 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE);
    SHOW(shared[PAGE]), private[0] = 9;
    pwrite(file, "\1\2", 2, PAGE - 1);
    SHOW(shared[PAGE - 1]), SHOW(shared[PAGE]), SHOW(private[PAGE - 1]), SHOW(byte_at(0));
    SHOW(mprotect(shared, 3 * PAGE, PROT_READ | PROT_WRITE));
    shared[5] = 3, SHOW(byte_at(5));
    SHOW(msync(shared, PAGE, MS_SYNC));
    shared[5] = 4, SHOW(byte_at(5));
    status_of(CHILD(shared[2 * PAGE] = 5));
    SHOW(shared[2 * PAGE]);
    SHOW(pread(file, shared + PAGE + 8, 1, 5)), SHOW(pwrite(file, shared + 2 * PAGE, 1, 6));
    munmap(shared, 3 * PAGE), munmap(private, 3 * PAGE);
    SHOW(byte_at(5)), SHOW(byte_at(6)), SHOW(byte_at(PAGE + 8)), SHOW(byte_at(2 * PAGE));
}

static void end_of_file(void) {
    make(PAGE + 10);
    volatile char *bytes = map(3 * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED);
    SHOW(status_of(CHILD(bytes[2 * PAGE])));
    bytes[1] = bytes[9] = bytes[PAGE] = 1;
    ftruncate(file, 5);
    SHOW(bytes[1]), SHOW(bytes[9]), SHOW(status_of(CHILD(bytes[PAGE])));
    ftruncate(file, 3 * PAGE), unlink("mapped");
    SHOW(bytes[PAGE]), bytes[2 * PAGE] = 6, SHOW(byte_at(2 * PAGE));
}

static void refusals(void) {
    make(PAGE);
    file = open("mapped", O_RDONLY);
    char *bytes = map(PAGE, PROT_READ, MAP_SHARED);
    SHOW(map(PAGE, PROT_WRITE, MAP_SHARED)), SHOW(mprotect(bytes, PAGE, PROT_WRITE));
    SHOW(msync(bytes + 1, 1, MS_SYNC)), SHOW(msync(bytes, PAGE, MS_SYNC | MS_ASYNC));
    munmap(bytes, PAGE), SHOW(msync(bytes, PAGE, MS_ASYNC));
    SHOW(open("/proc/self/exe", O_WRONLY));
}

static void placement(void) {
    const int anonymous = MAP_PRIVATE | MAP_ANONYMOUS;
    char *wish = (char *)0x123400000, *bytes = mmap(wish, PAGE, PROT_READ | PROT_WRITE, anonymous, -1, 0);
    SHOW(bytes == wish), SHOW((unsigned long)mmap(0, PAGE, PROT_READ, anonymous | MAP_32BIT, -1, 0) >> 31);
    *bytes = 1, SHOW(madvise(bytes, PAGE, MADV_DONTNEED)), SHOW(*bytes);
}

/* The test links this program once with an executable stack, and once without. */
static void stack(void) {
    volatile unsigned char just_return[1] = {0xc3};
    ((void (*)(void))just_return)();
}

int main(void) { RUN(coherence), RUN(end_of_file), RUN(refusals), RUN(placement), RUN(stack); }
