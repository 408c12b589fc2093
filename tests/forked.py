"""The asktell command without its start-up, for shell scripts that call it many times.

`serve SOCKET` loads the libraries once. `call SOCKET WORDS...` has it fork a process that runs the
command with the caller's streams, folder and environment. Signals are not passed on.
"""

import marshal
import os
import socket
import sys


def call(address, *words):
    with socket.socket(socket.AF_UNIX) as line:
        line.connect(address)
        socket.send_fds(line, [b"."], [0, 1, 2])
        line.sendall(marshal.dumps((words, os.getcwd(), dict(os.environ))))  # noqa: PTH109
        line.shutdown(socket.SHUT_WR)
        sys.exit((line.recv(1) or b"\1")[0])


def serve(address):
    import gc
    import socketserver
    from importlib import import_module

    from asktell._cli import main

    class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
        request_queue_size = 64

    class Command(socketserver.StreamRequestHandler):
        def handle(self):
            for number, stream in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
                os.dup2(stream, number)
                os.close(stream)
            sys.stdin, sys.stdout, sys.stderr = map(os.fdopen, range(3), "rww")
            sys.stderr.reconfigure(line_buffering=True)
            sys.argv[1:], folder, environment = marshal.loads(self.rfile.read())
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            try:
                main()
            except SystemExit as end:
                sys.stdout.flush()
                sys.stderr.flush()
                self.wfile.write(bytes([end.code or 0]))

    # Only libraries: the command must still import what it needs of its own package.
    for name in (
        *("alembic.command", "matplotlib.figure", "psycopg", "rich.table", "sqlalchemy"),
        *("scipy.linalg", "scipy.optimize", "scipy.special"),
    ):
        import_module(name)
    gc.freeze()
    with Server(address, Command) as server:
        print(flush=True)
        server.serve_forever()


if __name__ == "__main__":
    {"call": call, "serve": serve}[sys.argv[1]](*sys.argv[2:])
