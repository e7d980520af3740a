/* What a C library and its users expect of a kernel. Linux must pass this too.
 * It works in the current directory, and prints the name of each part that passed. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fenv.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (printf("line %d: %s (errno %d)\n", __LINE__, #condition, errno), exit(1)))
#define FAILS(call, error) CHECK((call) == -1 && errno == (error))

static int reap(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, WUNTRACED) == child);
    return status;
}

static void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    CHECK(sigaction(number, &action, NULL) == 0);
}

static void tick_every(long microseconds) {
    struct itimerval timer = {{0, microseconds}, {0, microseconds}};
    CHECK(setitimer(ITIMER_REAL, &timer, NULL) == 0);
}

static volatile int ticks;
static sigjmp_buf escape;
static void *volatile fault_address;

static void on_tick(int number, siginfo_t *info, void *context) {
    volatile long double scribble = ticks + 0.1L;
    fesetround(FE_UPWARD);
    ticks += scribble * 1.5 > 0;
}

static void on_fault(int number, siginfo_t *info, void *context) {
    fault_address = info->si_addr;
    siglongjmp(escape, 1);
}

static void memory(void) {
    static __thread int local = 7;
    char *large = malloc(4 << 20);
    memset(large, 'a', 4 << 20);
    large = realloc(large, 8 << 20);
    int *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t child = fork();
    if (child == 0) {
        large[0] = 'b', local++, *shared = local;
        _exit(3);
    }
    CHECK(WEXITSTATUS(reap(child)) == 3 && large[0] == 'a' && local == 7 && *shared == 8);
    free(large);

    handle(SIGSEGV, on_fault, 0);
    CHECK(mprotect(shared, 4096, PROT_READ) == 0);
    if (!sigsetjmp(escape, 1))
        *(volatile int *)&shared[1] = 1;
    CHECK(fault_address == &shared[1]);
}

static int recurse(volatile char *above) {
    volatile char frame[1024] = {*above};
    return *above == 1 ? 0 : recurse(frame) + frame[1];
}

static void stack_overflow(void) {
    static char spare[1 << 16];
    CHECK(sigaltstack(&(stack_t){.ss_sp = spare, .ss_size = sizeof spare}, NULL) == 0);
    handle(SIGSEGV, on_fault, SA_ONSTACK);
    CHECK(sigsetjmp(escape, 1) || recurse("") < 0);
    signal(SIGSEGV, SIG_DFL);
}

/* Two processes compute in both floating-point units, under a rain of signals. */
static void registers(void) {
    handle(SIGALRM, on_tick, SA_RESTART);
    pid_t child = fork();
    int mode = child ? FE_DOWNWARD : FE_TOWARDZERO;
    fesetround(mode);
    tick_every(10000);
    double sse = 0;
    long double x87 = 0;
    long count = 0;
    for (ticks = 0; ticks < 10; count++)
        sse += 0.5, x87 += 0.25L;
    tick_every(0);
    CHECK(sse * 2 == count && x87 * 4 == count && fegetround() == mode);
    if (child == 0)
        _exit(0);
    CHECK(reap(child) == 0);
    fesetround(FE_TONEAREST);
}

static void interruptions(void) {
    int ends[2];
    char byte;
    struct timespec length = {100, 0};
    CHECK(pipe(ends) == 0);
    handle(SIGALRM, on_tick, 0);
    tick_every(20000);
    FAILS(read(ends[0], &byte, 1), EINTR);
    handle(SIGALRM, on_tick, SA_RESTART);
    FAILS(nanosleep(&length, &length), EINTR);
    CHECK(length.tv_sec > 50 && length.tv_sec < 101);
    pid_t child = fork();
    if (child == 0)
        usleep(100000), _exit(write(ends[1], "x", 1) != 1);
    CHECK(read(ends[0], &byte, 1) == 1 && reap(child) == 0);
    tick_every(0);
    CHECK(poll(&(struct pollfd){ends[0], POLLIN}, 1, 20) == 0);

    if ((child = fork()) == 0)
        for (;;) {}
    CHECK(kill(child, SIGSTOP) == 0 && WIFSTOPPED(reap(child)));
    CHECK(kill(child, SIGCONT) == 0 && kill(child, SIGTERM) == 0 && reap(child) == SIGTERM);
    if ((child = fork()) == 0)
        abort();
    CHECK(WTERMSIG(reap(child)) == SIGABRT);
}

static void pipes(void) {
    static char sent[300000], received[sizeof sent];
    for (size_t at = 0; at < sizeof sent; at++)
        sent[at] = at % 251;
    CHECK(mkfifo("fifo", 0600) == 0);
    pid_t child = fork();
    if (child == 0)
        _exit(write(open("fifo", O_WRONLY), sent, sizeof sent) != sizeof sent);
    FILE *fifo = fopen("fifo", "r");
    CHECK(fread(received, 1, sizeof sent, fifo) == sizeof sent && getc(fifo) == EOF);
    CHECK(memcmp(sent, received, sizeof sent) == 0 && reap(child) == 0);
    CHECK(fclose(fifo) == 0 && unlink("fifo") == 0);
}

static void put_script(const char *text) {
    int file = open("script", O_WRONLY | O_CREAT | O_TRUNC, 0755);
    CHECK(write(file, text, strlen(text)) > 0 && close(file) == 0);
}

static void programs(void) {
    char line[64];
    pid_t child;
    put_script("#!/bin/sh\necho $1\nexit 5\n");
    FILE *output = popen("./script hello", "r");
    CHECK(fgets(line, sizeof line, output) && strcmp(line, "hello\n") == 0);
    CHECK(WEXITSTATUS(pclose(output)) == 5);
    /* The child reports this through the memory that vfork lends it. */
    CHECK(posix_spawn(&child, "missing", NULL, NULL, (char *[]){"missing", NULL}, environ) == ENOENT);
    put_script("#!./script\n");
    FAILS(execl("./script", "script", NULL), ELOOP);
    CHECK(unlink("script") == 0);
}

static void files(void) {
    struct stat status;
    struct dirent **names;
    char text[8] = "";
    CHECK(mkdir("d", 0755) == 0);
    int directory = open("d", O_RDONLY | O_DIRECTORY), file = openat(directory, "f", O_RDWR | O_CREAT, 0644);
    CHECK(pwrite(file, "end", 3, 100000) == 3 && fsync(file) == 0);
    CHECK(renameat(directory, "f", directory, "g") == 0 && link("d/g", "d/h") == 0);
    CHECK(stat("d/../d/h", &status) == 0 && status.st_size == 100003 && status.st_nlink == 2);
    CHECK(labs(status.st_mtime - time(NULL)) < 60);
    CHECK(scandir("d", &names, NULL, alphasort) == 4 && strcmp(names[3]->d_name, "h") == 0);
    FAILS(open("d/g/", O_RDONLY), ENOTDIR);
    FAILS(rmdir("d"), ENOTEMPTY);
    CHECK(unlink("d/g") == 0 && unlink("d/h") == 0 && rmdir("d") == 0);
    CHECK(pread(file, text, 7, 100000) == 3 && strcmp(text, "end") == 0);
    char *mapped = mmap(NULL, 100003, PROT_READ, MAP_PRIVATE, file, 0);
    CHECK(mapped[0] == 0 && mapped[100002] == 'd');
}

int main(void) {
    setbuf(stdout, NULL);
#define RUN(part) part(), puts(#part)
    RUN(memory), RUN(stack_overflow), RUN(registers), RUN(interruptions);
    RUN(pipes), RUN(programs), RUN(files);
    return 0;
}
