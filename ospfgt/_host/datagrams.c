/* The accelerator's twins of datagrams.py. They are part of the module of _wire/_speedups.c.
 *
 * The sockets do not block, so no signal interrupts a call and the GIL need not be given up.
 */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>

#define IPV4_HEADER 20
#define TTL_AT 8
#define SOURCE_AT 12
#define LARGEST (65535 + 40)

typedef union {
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} Address;

typedef union {
    char space[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
    struct cmsghdr first;
} Ancillary;

/* A closed socket has -1, which the system call then refuses as it does Python's. */
static int descriptor_of(PyObject *sock, void *descriptor)
{
    *(int *)descriptor = PyObject_AsFileDescriptor(sock);
    if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_ValueError))
        PyErr_Clear();
    return !PyErr_Occurred();
}

/* Receiving */

static int holds(struct msghdr *message, int level, int type, void *value, size_t size)
{
    struct cmsghdr *item = CMSG_FIRSTHDR(message);
    if (!item || item->cmsg_level != level || item->cmsg_type != type ||
        item->cmsg_len != CMSG_LEN(size))
        return 0;
    memcpy(value, CMSG_DATA(item), size);
    return 1;
}

/* Gives None for one that is left out. */
static PyObject *datagram_of(struct msghdr *message, Py_ssize_t size, int udp, PyObject *make)
{
    const unsigned char *data = message->msg_iov->iov_base;
    const Address *from = message->msg_name;
    const Py_ssize_t four = 4, sixteen = 16;
    int port = udp ? ntohs(from->v4.sin_port) : 0; /* it has the same place in both families */
    struct in6_pktinfo v6;
    struct in_pktinfo v4;
    if (udp && !port)
        Py_RETURN_NONE;
    if (holds(message, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof v6))
        return PyObject_CallFunction(make, "y#y#y#Ii", data, size, &from->v6.sin6_addr, sixteen,
                                     &v6.ipi6_addr, sixteen, v6.ipi6_ifindex, port);
    if (!holds(message, IPPROTO_IP, IP_PKTINFO, &v4, sizeof v4) || (!udp && size < IPV4_HEADER))
        Py_RETURN_NONE;
    if (udp)
        return PyObject_CallFunction(make, "y#y#y#ii", data, size, &from->v4.sin_addr, four,
                                     &v4.ipi_addr, four, v4.ipi_ifindex, port);
    Py_ssize_t header = Py_MIN(size, (data[0] & 0xF) * 4);
    return PyObject_CallFunction(make, "y#y#y#iii", data + header, size - header, data + SOURCE_AT,
                                 four, &v4.ipi_addr, four, v4.ipi_ifindex, 0, data[TTL_AT]);
}

static PyObject *receive_datagrams(PyObject *module, PyObject *arguments)
{
    PyObject *make;
    int descriptor, udp, most;
    if (!PyArg_ParseTuple(arguments, "O&piO", descriptor_of, &descriptor, &udp, &most, &make))
        return NULL;
    struct iovec buffer = {PyMem_Malloc(LARGEST), LARGEST};
    PyObject *datagrams = buffer.iov_base ? PyList_New(0) : PyErr_NoMemory();
    for (; datagrams && most > 0; most--) {
        Address from = {.v6 = {0}};
        Ancillary ancillary;
        struct msghdr message = {
            .msg_name = &from, .msg_namelen = sizeof from,
            .msg_iov = &buffer, .msg_iovlen = 1,
            .msg_control = &ancillary, .msg_controllen = sizeof ancillary,
        };
        Py_ssize_t size = recvmsg(descriptor, &message, MSG_DONTWAIT);
        if (size < 0)
            break;
        PyObject *datagram = datagram_of(&message, size, udp, make);
        if (!datagram || (datagram != Py_None && PyList_Append(datagrams, datagram) < 0))
            Py_CLEAR(datagrams);
        Py_XDECREF(datagram);
    }
    PyMem_Free(buffer.iov_base);
    return datagrams;
}

/* Sending */

static int is_address(Py_ssize_t size)
{
    return size == 4 || size == 16;
}

static void add(struct msghdr *message, int level, int type, const void *value, size_t size)
{
    struct cmsghdr *item = (void *)((char *)message->msg_control + message->msg_controllen);
    item->cmsg_level = level;
    item->cmsg_type = type;
    item->cmsg_len = CMSG_LEN(size);
    memcpy(CMSG_DATA(item), value, size);
    message->msg_controllen += CMSG_SPACE(size);
}

static PyObject *send_datagram(PyObject *module, PyObject *arguments)
{
    char *data, *source, *destination;
    Py_ssize_t size, source_size, address_size;
    int descriptor, index, port, one_hop = 1;
    if (!PyArg_ParseTuple(arguments, "O&y#y#y#ii", descriptor_of, &descriptor, &data, &size,
                          &source, &source_size, &destination, &address_size, &index, &port))
        return NULL;
    if (!is_address(address_size) || (source_size && !is_address(source_size)))
        return PyErr_Format(PyExc_ValueError, "an address has 4 or 16 bytes");
    Address to = {.v6 = {.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)}};
    Ancillary ancillary = {{0}};
    struct iovec buffer = {data, (size_t)size};
    struct msghdr message = {
        .msg_name = &to, .msg_namelen = sizeof to,
        .msg_iov = &buffer, .msg_iovlen = 1,
        .msg_control = &ancillary,
    };
    if (address_size == 4)
        to.v4.sin_family = AF_INET;
    memcpy(address_size == 4 ? (void *)&to.v4.sin_addr : &to.v6.sin6_addr, destination,
           (size_t)address_size);
    if (source_size == 4) {
        struct in_pktinfo from = {.ipi_ifindex = index};
        memcpy(&from.ipi_spec_dst, source, 4);
        add(&message, IPPROTO_IP, IP_PKTINFO, &from, sizeof from);
        if (index)
            add(&message, IPPROTO_IP, IP_TTL, &one_hop, sizeof one_hop);
    } else if (source_size == 16) {
        struct in6_pktinfo from = {.ipi6_ifindex = (unsigned)index};
        memcpy(&from.ipi6_addr, source, 16);
        add(&message, IPPROTO_IPV6, IPV6_PKTINFO, &from, sizeof from);
        if (index)
            add(&message, IPPROTO_IPV6, IPV6_HOPLIMIT, &one_hop, sizeof one_hop);
    }
    if (sendmsg(descriptor, &message, MSG_DONTWAIT) < 0)
        return PyErr_SetFromErrno(PyExc_OSError);
    Py_RETURN_NONE;
}

PyMethodDef datagram_functions[] = {
    {"receive_datagrams", receive_datagrams, METH_VARARGS, NULL},
    {"send_datagram", send_datagram, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
