"""A TCP proxy on loopback that can cut and stall its connections, and one that notes what an MQTT broker takes."""

import contextlib
import socket
import threading

from support.processes import free_port


class Proxy:
    def __init__(self, target_port):
        self.port, self._target = free_port(), ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._sockets, self._refusing = set(), False
        self._flowing = {"up": threading.Event(), "down": threading.Event()}
        self.mend()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Whatever is on its way is lost, and new connections are dropped until `mend`."""
        self._refusing = True
        for each in list(self._sockets):
            _end(each)

    def stall(self, directions):
        """Bytes wait, with no word to either side. Stalling "down" alone holds back only the acknowledgements."""
        for direction in directions:
            self._flowing[direction].clear()

    def mend(self):
        self._refusing = False
        for flowing in self._flowing.values():
            flowing.set()

    def close(self):
        self.mend()
        self.cut()
        _end(self._listener)
        self._listener.close()

    def taps(self):
        """For a new connection: what sees the bytes going up, and what sees those coming down."""
        return (lambda _: None,) * 2

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError):
            if self._refusing:
                return
            with socket.create_connection(self._target) as server:
                self._sockets |= {client, server}
                up, down = self.taps()
                back = threading.Thread(target=self._pump, args=(server, client, "down", down), daemon=True)
                back.start()
                self._pump(client, server, "up", up)
                back.join()
                self._sockets -= {client, server}

    def _pump(self, source, sink, direction, tap):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**16):
                self._flowing[direction].wait()
                tap(data)
                sink.sendall(data)
        _end(source)
        _end(sink)


def _end(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class MqttProxy(Proxy):
    """A subscriber would miss messages whenever the broker is killed. The broker's own PUBACKs say what it took."""

    PUBLISH, PUBACK = 3, 4

    def __init__(self, target_port):
        self.offered, self.taken = [], []  # payloads: of all that were sent, and of those that were acknowledged
        super().__init__(target_port)

    def taps(self):
        unanswered = {}

        def up(head, body):
            if head >> 4 == self.PUBLISH:
                after_topic, numbered = 2 + int.from_bytes(body[:2]), bool(head & 0b110)
                self.offered.append(payload := body[after_topic + 2 * numbered :])
                if numbered:
                    unanswered[body[after_topic : after_topic + 2]] = payload

        def down(head, body):
            if head >> 4 == self.PUBACK and body[:2] in unanswered:
                self.taken.append(unanswered.pop(body[:2]))

        return _packets(up), _packets(down)


def _packets(hear):
    """Cuts a stream of MQTT 3.1.1 into packets. A length has seven bits to a byte, the lowest first."""
    held = bytearray()

    def feed(data):
        held.extend(data)
        while last := next((i for i in range(1, min(5, len(held))) if held[i] < 128), None):
            end = last + 1 + sum((byte & 127) << 7 * i for i, byte in enumerate(held[1 : last + 1]))
            if len(held) < end:
                return
            hear(held[0], bytes(held[last + 1 : end]))
            del held[:end]

    return feed
