/* A stand-in for a device: a tank whose level moves as x' = 0.9 u, by the wall clock.
 *
 *     cc -o tank tank.c && ./tank 5600
 *
 * It listens on loopback for UDP datagrams that hold a new u as text, and answers each with x.
 * It prints its port (give 0 for any), and ends 60 s after the last datagram.
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <time.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **arguments) {
    struct sockaddr_in own = {.sin_family = AF_INET}, peer;
    struct timeval patience = {.tv_sec = 60};
    socklen_t size = sizeof own;
    own.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    own.sin_port = htons(count > 1 ? atoi(arguments[1]) : 0);
    int line = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(line, (struct sockaddr *)&own, size) || getsockname(line, (struct sockaddr *)&own, &size)) {
        perror("tank");
        return 1;
    }
    setsockopt(line, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    printf("%d\n", ntohs(own.sin_port));
    fflush(stdout);

    double x = 0, u = 0, before = now();
    char text[64];
    ssize_t length;
    while ((length = recvfrom(line, text, sizeof text - 1, 0, (struct sockaddr *)&peer, &size)) >= 0) {
        double time = now();
        x += 0.9 * u * (time - before);
        before = time;
        text[length] = 0;
        u = strtod(text, NULL);
        length = snprintf(text, sizeof text, "%.17g", x);
        sendto(line, text, length, 0, (struct sockaddr *)&peer, size);
    }
    return 0;
}
