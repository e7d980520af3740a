/* Threads, semaphores and signals. */
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static long total;
static __thread long own = 7;
static int ends[2];
static char *self;

static void *add(void *step) {
    pthread_barrier_wait(&barrier);
    for (int round = 0; round < 2000; round++) {
        pthread_mutex_lock(&mutex);
        long before = total;
        if (round % 100 == 0) sched_yield();
        total = before + (long)step;
        pthread_mutex_unlock(&mutex);
        own += (long)step;
    }
    return (void *)own;
}

static void counting(void) {
    pthread_t threads[100];
    long sum = 0;
    pthread_barrier_init(&barrier, 0, 100);
    for (long index = 0; index < 100; index++) threads[index] = start(add, (void *)index);
    SHOW(malloc(8 << 20) != 0);
    for (int index = 0; index < 100; index++) sum += join(threads[index]);
    SHOW(total), SHOW(sum), SHOW(own);
}

static struct timespec soon(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_nsec += 30000000;
    time.tv_sec += time.tv_nsec / 1000000000, time.tv_nsec %= 1000000000;
    return time;
}

static void time_limits(void) {
    struct timespec limit = soon(), now;
    sem_t empty;
    pthread_mutex_lock(&mutex);
    SHOW(pthread_cond_timedwait(&condition, &mutex, &limit) == ETIMEDOUT);
    clock_gettime(CLOCK_REALTIME, &now);
    SHOW(now.tv_sec > limit.tv_sec || now.tv_nsec >= limit.tv_nsec);
    sem_init(&empty, 0, 0), limit = soon();
    SHOW(sem_timedwait(&empty, &limit));
}

static void semaphores(void) {
    char name[64];
    sprintf(name, "/a-semaphore-with-a-long-name-%d", getpid());
    sem_t *named = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    sem_t *plain = mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(plain, 1, 0);
    /* The child maps it anew, at another address. */
    pid_t child = CHILD(sem_close(named); mmap(named, PAGE, 0, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
                        sem_wait(sem_open(name, 0)); sem_wait(plain));
    await_sleep(child);
    SHOW(sem_post(named));
    await_sleep(child);
    SHOW(sem_post(plain)), SHOW(status_of(child)), SHOW(sem_unlink(name)), SHOW(sem_unlink(name));
}

static void *read_for_ever(void *unused) { return (void *)read(ends[0], &unused, 1); }
static void *exit_all(void *unused) { exit(5); }
static void *outlive(void *first) { pthread_join((pthread_t)first, 0); puts("the first thread has gone"); return 0; }
static void *run_again(void *unused) { execl(self, self, "again", NULL); abort(); }
static void *fork_alone(void *unused) { return (void *)(long)status_of(CHILD(_exit(gettid() == getpid()))); }

static void endings(void) {
    pipe(ends);
    pthread_t reader = start(read_for_ever, 0);
    SHOW(join(start(fork_alone, 0)));
    SHOW(pthread_cancel(reader)), SHOW(join(reader) == (long)PTHREAD_CANCELED);
    SHOW(status_of(CHILD(start(read_for_ever, 0); start(exit_all, 0); pause())));
    SHOW(status_of(CHILD(start(outlive, (void *)pthread_self()); pthread_exit(0))));
    SHOW(status_of(CHILD(start(read_for_ever, 0); start(run_again, 0); pause())));
    pid_t child = CHILD(start(read_for_ever, 0); raise(SIGSTOP); write(ends[1], "x", 1); pause());
    siginfo_t info;
    waitid(P_PID, child, &info, WSTOPPED), SHOW(info.si_code), SHOW(info.si_status);
    kill(child, SIGCONT), waitid(P_PID, child, &info, WCONTINUED), SHOW(info.si_code);
    kill(child, SIGTERM), waitid(P_ALL, 0, &info, WEXITED | WNOWAIT), SHOW(info.si_code);
    SHOW(status_of(child));
}

static volatile pid_t receiver;
static void note(int number) { receiver = gettid(); }
static void *await_signal(void *unused) {
    sigset_t none;
    sigemptyset(&none);
    sigsuspend(&none);
    return (void *)(long)(receiver == gettid());
}

static void signals(void) {
    sigset_t all;
    siginfo_t info;
    sigfillset(&all), sigprocmask(SIG_BLOCK, &all, 0), signal(SIGUSR1, note);
    pthread_t first = start(await_signal, 0), second = start(await_signal, 0);
    pthread_kill(second, SIGUSR1), SHOW(join(second));
    kill(getpid(), SIGUSR1), SHOW(join(first));
    for (int value = 1; value <= 3; value++) {
        sigqueue(getpid(), SIGRTMIN + value % 2, (union sigval){value});
        sigqueue(getpid(), SIGUSR2, (union sigval){value});
    }
    while (sigtimedwait(&all, &info, &(struct timespec){0, 1000000}) > 0)
        printf("signal %d, code %d, value %d\n", info.si_signo, info.si_code, info.si_int);
    SHOW(errno == EAGAIN);
}

int main(int count, char **arguments) {
    self = arguments[0];
    if (count > 1) return 10 + (gettid() == getpid());
    RUN(counting), RUN(time_limits), RUN(semaphores), RUN(endings), RUN(signals);
}
