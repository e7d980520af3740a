/* What the C test programs share. Each prints what it sees, and the host's Linux says what is right. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/utsname.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096

/* Prints an expression and its value, or for -1 the error's name. */
#define SHOW(expression) show(#expression, (long)(expression))
static void show(const char *what, long value) {
    if (value == -1) printf("%s: %s\n", what, strerrorname_np(errno));
    else printf("%s: %ld\n", what, value);
}

/* Starts a child that runs these statements, and gives its id. */
#define CHILD(...) ({ pid_t id = fork(); if (!id) { __VA_ARGS__; _exit(0); } id; })
static int status_of(pid_t child) {
    int status = -2;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {}
    return status & ~0x80; /* without the bit for a core file */
}

/* Each case runs in a process of its own. */
#define RUN(name) (setbuf(stdout, 0), printf("== %s ended with %d\n", #name, status_of(CHILD(name()))))

static pthread_t start(void *(*work)(void *), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, 0, work, argument)) abort();
    return thread;
}

static long join(pthread_t thread) {
    void *result;
    pthread_join(thread, &result);
    return (long)result;
}

/* Returns once the first thread of a process sleeps. */
static void await_sleep(pid_t process) {
    char path[32], text[256] = "";
    sprintf(path, "/proc/%d/stat", process);
    while (!strstr(text, ") S ")) {
        usleep(1000);
        int file = open(path, O_RDONLY);
        if (read(file, text, sizeof text - 1) < 0) abort();
        close(file);
    }
}
