/* mapper FILE BYTES sync|stay: fills a new file with x through a shared mapping.
   Then it calls msync, or says "filled" and keeps the mapping until its input ends. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void check(int failed, const char *call) {
    if (failed) {
        perror(call);
        exit(1);
    }
}

int main(int count, char **arguments) {
    check(count != 4, "usage");
    size_t bytes = strtoul(arguments[2], NULL, 10);
    int file = open(arguments[1], O_RDWR | O_CREAT, 0644);
    check(file < 0 || ftruncate(file, bytes) < 0, "open");
    char *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    check(pages == MAP_FAILED, "mmap");
    memset(pages, 'x', bytes);
    if (strcmp(arguments[3], "sync") == 0) {
        check(msync(pages, bytes, MS_SYNC) < 0, "msync");
    } else {
        puts("filled");
        fflush(stdout);
        getchar();
    }
    return 0;
}
