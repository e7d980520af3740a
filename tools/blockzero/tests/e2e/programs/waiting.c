/* Pipes, select, locks, timers and jobs. */
#include "check.h"

static int ends[2];
static volatile int caught;
static char filler[65536];
static void count(int number) { caught++; }

static void selecting(void) {
    fd_set readable, writable;
    sigset_t none, one;
    struct timeval limit = {0, 20000};
    pipe(ends);
    FD_ZERO(&readable); FD_SET(ends[0], &readable);
    SHOW(select(FD_SETSIZE, &readable, 0, 0, &limit)), SHOW(FD_ISSET(ends[0], &readable)), SHOW(limit.tv_usec);
    sigemptyset(&none), sigemptyset(&one), sigaddset(&one, SIGUSR1);
    signal(SIGUSR1, count), sigprocmask(SIG_BLOCK, &one, 0);
    raise(SIGUSR1), SHOW(pselect(0, 0, 0, 0, 0, &none)), SHOW(caught);
    raise(SIGUSR1), SHOW(caught), SHOW(ppoll(0, 0, 0, &none)), SHOW(caught);
    CHILD(await_sleep(getppid()); write(ends[1], "x", 1));
    struct pollfd entry = {ends[0], POLLRDNORM};
    SHOW(poll(&entry, 1, -1)), SHOW(entry.revents);
    FD_SET(ends[0], &readable); FD_ZERO(&writable); FD_SET(ends[1], &writable);
    SHOW(select(ends[1] + 1, &readable, &writable, 0, 0));
    close(ends[0]), SHOW(select(ends[1] + 1, &readable, 0, 0, 0));
}

static void pipes(void) {
    char name[32];
    pipe(ends);
    SHOW(ioctl(ends[1], FIONBIO, &(int){1})), SHOW(write(ends[1], filler, sizeof filler - 100));
    SHOW(writev(ends[1], (struct iovec[]){{filler, 60}, {filler, 60}}, 2));
    sprintf(name, "/dev/fd/%d", ends[0]);
    SHOW(read(open(name, O_RDONLY), filler, 10));
    /* A writer that has come and gone still lets the first reader through. */
    unlink("fifo"), mkfifo("fifo", 0600);
    pid_t reader = CHILD(_exit(open("fifo", O_RDONLY) < 0));
    await_sleep(reader);
    close(open("fifo", O_WRONLY)), open("fifo", O_RDONLY | O_NONBLOCK);
    SHOW(status_of(reader));
}

static int lock(int file, int command, int kind, off_t start, off_t length) {
    struct flock range = {kind, SEEK_SET, start, length};
    int result = fcntl(file, command, &range);
    if (command == F_GETLK) printf("kind %d, %ld + %ld, parent's: %d\n", range.l_type, range.l_start, range.l_len, range.l_pid == getppid());
    return result;
}

static void locks(void) {
    int file = open("locked", O_RDWR | O_CREAT, 0600), again = open("locked", O_RDONLY);
    lock(file, F_SETLK, F_WRLCK, 0, 50), lock(file, F_SETLK, F_WRLCK, 50, 50), lock(file, F_SETLK, F_UNLCK, 10, 10);
    status_of(CHILD(lock(file, F_GETLK, F_RDLCK, 15, 0); SHOW(lock(file, F_SETLK, F_RDLCK, 5, 1));
                    SHOW(lock(file, F_SETLK, F_WRLCK, 10, 10)); SHOW(lock(again, F_SETLK, F_WRLCK, 200, 1))));
    pid_t child = CHILD(lock(file, F_SETLK, F_WRLCK, 100, 0); _exit(lock(file, F_SETLKW, F_WRLCK, 0, 1)));
    await_sleep(child);
    SHOW(lock(file, F_SETLKW, F_WRLCK, 100, 1));
    close(dup(again)), SHOW(status_of(child));
    SHOW(flock(file, LOCK_SH)), SHOW(flock(again, LOCK_SH)), SHOW(flock(again, LOCK_EX | LOCK_NB));
    child = CHILD(close(file); _exit(flock(again, LOCK_EX)));
    await_sleep(child);
    close(file), SHOW(status_of(child));
}

/* The time of the next signal stays on the grid of the first, however late the signals come. */
static void interval_timer(void) {
    struct itimerval left;
    struct timespec start, before, after;
    const long period = 1000000;
    clock_gettime(CLOCK_MONOTONIC, &start);
    signal(SIGALRM, count), setitimer(ITIMER_REAL, &(struct itimerval){{1, 0}, {0, 1}}, 0);
    clock_gettime(CLOCK_MONOTONIC, &before);
    long slack = (before.tv_sec - start.tv_sec) * period + (before.tv_nsec - start.tv_nsec) / 1000 + 100;
    while (caught < 2) usleep(1000);
    clock_gettime(CLOCK_MONOTONIC, &before), getitimer(ITIMER_REAL, &left), clock_gettime(CLOCK_MONOTONIC, &after);
    slack += (after.tv_sec - before.tv_sec) * period + (after.tv_nsec - before.tv_nsec) / 1000;
    long due = (after.tv_sec - start.tv_sec) * period + (after.tv_nsec - start.tv_nsec) / 1000 + left.it_value.tv_usec;
    SHOW((due + 50) % period <= slack + 50);
}

static void orphaned_job(void) {
    pipe(ends);
    status_of(CHILD(setsid(); CHILD(setpgid(0, 0); signal(SIGHUP, count); raise(SIGSTOP); write(ends[1], (int *)&caught, 4));
                    waitpid(-1, 0, WUNTRACED)));
    read(ends[0], (int *)&caught, 4), SHOW(caught);
}

static void machine(void) {
    struct utsname names;
    uname(&names), SHOW(strverscmp(names.release, "3.2") > 0);
    SHOW(__builtin_cpu_supports("x86-64-v2") != 0);
}

int main(void) { RUN(selecting), RUN(pipes), RUN(locks), RUN(interval_timer), RUN(orphaned_job), RUN(machine); }
