"""Programs run in forks of one interpreter that has imported gridgas, since each import takes seconds.

That interpreter has solved nothing, so each fork starts clean. A fork takes its arguments, folder, environment and
standard streams from a small client, which stands in for `python` or `gridgas` and exits with the fork's code.
"""

import gc
import json
import os
import runpy
import select
import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

STREAMS = [0, 1, 2]


@contextmanager
def commands():
    """A folder with two commands: `gridgas`, and `run-script`, which does what `python SCRIPT ARGUMENTS` does."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        client = [sys.executable, "-IS", __file__, "ask", address]
        for name, script in {"run-script": [], "gridgas": [str(Path(sys.executable).with_name("gridgas"))]}.items():
            Path(folder, name).write_text(f'#!/bin/sh\nexec {shlex.join(client + script)} "$@"\n')
            Path(folder, name).chmod(0o700)
        server = [sys.executable, "-Pu", __file__, "serve", str(listener.fileno())]
        with subprocess.Popen(server, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()  # So that clients fail, and do not wait, if the server has died.
            yield Path(folder)


def ask(address, *arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"!"], STREAMS)
        server.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
        sys.exit(int(server.recv(16)))


def serve(descriptor):
    import gridgas

    for name in gridgas.__all__:
        getattr(gridgas, name)
    gc.freeze()
    listener = socket.socket(fileno=int(descriptor))
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:  # It is closed when the tests end.
        client, _ = listener.accept()
        if not os.fork():
            listener.close()
            return answer(client)
        client.close()
    with suppress(ChildProcessError):
        while True:
            os.wait()


def answer(client):
    """Run the program in one more fork, so that even its crash is reported to the client."""
    _, streams, *_ = socket.recv_fds(client, 1, len(STREAMS))
    arguments, folder, environment = json.loads(client.makefile().readline())
    if program := os.fork():
        with suppress(BrokenPipeError):
            client.sendall(str(os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])).encode())
        os._exit(0)
    client.close()
    for theirs, ours in zip(streams, STREAMS, strict=True):
        os.dup2(theirs, ours)
        os.close(theirs)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments
    sys.path[:0] = [str(Path(arguments[0]).resolve().parent), *filter(None, os.getenv("PYTHONPATH", "").split(":"))]
    runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    {"ask": ask, "serve": serve}[sys.argv[1]](*sys.argv[2:])
