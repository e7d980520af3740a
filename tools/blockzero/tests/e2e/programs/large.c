/* Fills and reads a mapped file that is larger than memory. Then it syncs a store and waits. */
#include "check.h"

int main(void) {
    const long words = (48 << 20) / sizeof(long), step = PAGE / sizeof(long);
    int file = open("/large", O_RDWR | O_CREAT, 0644);
    long wrong = 0;
    ftruncate(file, words * sizeof(long));
    long *map = mmap(0, words * sizeof(long), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    for (long at = 0; at < words; at += step) map[at] = at;
    for (long at = 0; at < words; at += step) wrong += map[at] != at;
    map[1] = 'A', msync(map, PAGE, MS_SYNC);
    map[1] = 'B', msync(map, PAGE, MS_SYNC);
    printf("%ld wrong\n", wrong), fflush(stdout);
    pause();
}
