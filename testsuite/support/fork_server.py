"""A Python that has imported some modules, and runs each request in a fork of itself.

fork_server.py SOCKET MODULE...
"""

import atexit
import gc
import importlib

# First, so that it ends its children last: until the temporal library has stopped its
# watcher, that starts them again, and the exit would wait for ever.
import multiprocessing.util  # noqa: F401
import os
import pickle
import resource
import runpy
import socket
import socketserver
import sys
import tempfile
import traceback


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    parent = os.getppid()

    def service_actions(self):
        super().service_actions()
        if os.getppid() != self.parent:
            os._exit(0)


class Handler(socketserver.StreamRequestHandler):
    """Gets the standard streams and a request; tells its process, and its status."""

    def handle(self):
        streams = socket.recv_fds(self.request, 1, 3)[1]
        for descriptor, stream in enumerate(streams):
            os.dup2(stream, descriptor)
            os.close(stream)
        request = pickle.load(self.rfile)
        enter(request)
        pickle.dump(os.getpid(), self.wfile)
        status = execute(request)
        sys.stdout.flush()
        sys.stderr.flush()
        pickle.dump(status, self.wfile)


def enter(request):
    if request.is_detached:
        os.setsid()
    os.environ.clear()
    os.environ.update(request.env)
    os.chdir(request.cwd)
    for kind, amount in request.limits:
        resource.setrlimit(kind, (amount, amount))
    tempfile.tempdir = None
    request.prepare()


def execute(request):
    """As Python does: a script, `-m MODULE` or `-c CODE`, with arguments."""
    first, *others = request.arguments
    try:
        if first == "-c":
            sys.argv = [first, *others[1:]]
            exec(others[0], {})
        elif first == "-m":
            sys.argv = others
            runpy.run_module(others[0], run_name="__main__")
        else:
            sys.argv = [first, *others]
            runpy.run_path(first, run_name="__main__")
    except SystemExit as end:
        if not isinstance(end.code, str):
            return end.code or 0
        print(end.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        atexit._run_exitfuncs()
    return 0


if __name__ == "__main__":
    for module in sys.argv[2:]:
        importlib.import_module(module)
    gc.freeze()
    server = Server(sys.argv[1], Handler)
    print(flush=True)
    server.serve_forever()
