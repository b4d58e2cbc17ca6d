"""Small VXI-11 and HiSLIP servers on loopback, in front of a simulator's socket.

They are written from the two specifications, and share no code with pyvisa-py.
"""

import select
import socket
import struct
import threading
from contextlib import suppress


def exactly(peer, count):
    data = b""
    while len(data) < count:
        if not (more := peer.recv(count - len(data))):
            raise ConnectionError
        data += more
    return data


class Gateway:
    """While `frozen` is set, it reads but never answers, like an instrument that has hung."""

    def __init__(self, resource):
        self.target = ("127.0.0.1", int(resource.split("::")[2]))
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.frozen, self.peers = False, []
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for one in (self.listener, *self.peers):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self.peers.append(self.listener.accept()[0])
                threading.Thread(target=self._serve, args=self.peers[-1:], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError, ValueError), client, socket.create_connection(self.target) as device:
            for one in (client, device):
                one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.talk(client, device)


def response(device, seconds):
    """A whole response of the instrument, or None after `seconds`."""
    data = b""
    while not data.endswith((b"\n", b"\r")):
        if not select.select([device], [], [], seconds)[0]:
            return None
        if not (more := device.recv(65536)):
            raise ConnectionError
        data += more
    return data


class Vxi11(Gateway):
    CREATE_LINK, WRITE, READ, DESTROY_LINK = 10, 11, 12, 23
    links = 0
    END, TERMINATOR_SET, TIMED_OUT = 8, 128, 15

    @property
    def resource(self):
        return f"TCPIP0::127.0.0.1,{self.port}::inst0::INSTR"

    def talk(self, client, device):
        message = output = b""
        while True:
            call = exactly(client, struct.unpack(">I", exactly(client, 4))[0] & 0x7FFFFFFF)
            xid, procedure = struct.unpack_from(">I16xI", call)
            body, result = call[40:], struct.pack(">I", 0)
            if self.frozen:
                continue
            self.links += (procedure == self.CREATE_LINK) - (procedure == self.DESTROY_LINK)
            if procedure == self.CREATE_LINK:
                # So small a block that a table needs several.
                result = struct.pack(">4I", 0, 1, 0, 1024)
            elif procedure == self.WRITE:
                flags, size = struct.unpack_from(">12x2I", body)
                message += body[20 : 20 + size]
                if flags & self.END:
                    device.sendall(message)
                    message = b""
                result = struct.pack(">2I", 0, size)
            elif procedure == self.READ:
                size, milliseconds, flags, last = struct.unpack_from(">4x2I4x2I", body)
                output = output or response(device, milliseconds / 1000) or b""
                if flags & self.TERMINATOR_SET and last in output:
                    size = min(size, output.index(last) + 1)
                data, output = output[:size], output[size:]
                reason = 4 if not output else 2 if data[-1] == last else 1
                result = struct.pack(">3I", 0 if data else self.TIMED_OUT, reason, len(data))
                result += data + bytes(-len(data) % 4)
            reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + result
            client.sendall(struct.pack(">I", len(reply) | 0x80000000) + reply)


class HiSlip(Gateway):
    HEADER = struct.Struct(">2sBBIQ")
    DATA, DATA_END, INITIALIZE, MAX_SIZE = 6, 7, 0, 15
    # Each request that needs no more than its acknowledgement.
    ANSWERS = ((8, 9), (17, 18), (19, 23))

    @property
    def resource(self):
        return f"TCPIP0::127.0.0.1::hislip0,{self.port}::INSTR"

    def talk(self, client, device):
        def send(kind, control=0, parameter=0, payload=b""):
            client.sendall(
                self.HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload
            )

        message, latest = b"", 0
        while True:
            if device in select.select([client, device], [], [])[0]:
                send(self.DATA_END, 0, latest, response(device, None))
                continue
            _, kind, _, parameter, size = self.HEADER.unpack(exactly(client, self.HEADER.size))
            payload = exactly(client, size)
            if self.frozen:
                continue
            if kind == self.INITIALIZE:
                # It prefers the overlapped mode, as some instruments do.
                send(1, 1, 0x0100_0001)
            elif kind == self.MAX_SIZE:
                send(16, payload=struct.pack(">Q", 1024))
            elif kind in (self.DATA, self.DATA_END):
                message, latest = message + payload, parameter
                if kind == self.DATA_END:
                    device.sendall(message)
                    message = b""
            else:
                send(dict(self.ANSWERS)[kind])
