/* A libmodbus server of constant input registers: `tcp PORT` or `rtu DEVICE`. */

#include <modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { REGISTERS = 128, BACKLOG = 128, EVENTS = 64 };

static int answer(modbus_t *context, modbus_mapping_t *registers) {
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    int length = modbus_receive(context, request);
    return length > 0 ? modbus_reply(context, request, length, registers) : length;
}

static void watch(int poll, int socket) {
    struct epoll_event event = {.events = EPOLLIN, .data.fd = socket};
    epoll_ctl(poll, EPOLL_CTL_ADD, socket, &event);
}

static int serve_tcp(int port, modbus_mapping_t *registers) {
    modbus_t *context = modbus_new_tcp("127.0.0.1", port);
    int listener = modbus_tcp_listen(context, BACKLOG);
    int poll = epoll_create1(0);
    int on = 1;
    watch(poll, listener);
    while (listener >= 0) {
        struct epoll_event events[EVENTS];
        int ready = epoll_wait(poll, events, EVENTS, -1);
        for (int i = 0; i < ready; i++) {
            int socket = events[i].data.fd;
            if (socket == listener) {
                int client = accept(listener, NULL, NULL);
                setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
                watch(poll, client);
            } else if (modbus_set_socket(context, socket) < 0 || answer(context, registers) < 0) {
                close(socket);
            }
        }
    }
    return EXIT_FAILURE;
}

static int serve_rtu(const char *device, modbus_mapping_t *registers) {
    modbus_t *context = modbus_new_rtu(device, 9600, 'N', 8, 1);
    if (modbus_set_slave(context, 1) == 0 && modbus_connect(context) == 0) {
        while (answer(context, registers) >= 0) {
        }
    }
    return EXIT_FAILURE;
}

int main(int argc, char **argv) {
    if (argc != 3) {
        return EXIT_FAILURE;
    }
    modbus_mapping_t *registers = modbus_mapping_new(0, 0, 0, REGISTERS);
    if (strcmp(argv[1], "rtu") == 0) {
        return serve_rtu(argv[2], registers);
    }
    return serve_tcp((int)strtol(argv[2], NULL, 10), registers);
}
