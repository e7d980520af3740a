/* The upper halves of the AVX registers survive context switches and signal handlers. */
#include "check.h"

static void spoil(int number) { __asm__ volatile("vzeroall"); }

static void *keep(void *value) {
    long before[4] = {1, 2, 3, (long)value}, after[4];
    __asm__ volatile("vmovdqu %0, %%ymm9" : : "m"(before));
    for (int round = 0; round < 100; round++) syscall(SYS_sched_yield), syscall(SYS_tkill, gettid(), SIGUSR1);
    __asm__ volatile("vmovdqu %%ymm9, %0" : "=m"(after));
    return (void *)after[3];
}

int main(void) {
    signal(SIGUSR1, spoil);
    pthread_t one = start(keep, (void *)11), other = start(keep, (void *)22);
    printf("%ld %ld\n", join(one), join(other));
}
