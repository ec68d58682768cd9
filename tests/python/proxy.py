"""A gRPC proxy before the real server, which records calls and makes chosen ones fail."""

from concurrent.futures import ThreadPoolExecutor

import grpc

_UNLIMITED = [("grpc.max_receive_message_length", -1), ("grpc.enable_http_proxy", 0)]


class Proxy(grpc.GenericRpcHandler):
    def __init__(self, target):
        self.calls = []
        self._hooks = {}
        self._channel = grpc.insecure_channel(target, _UNLIMITED)
        options = [*_UNLIMITED, ("grpc.http2.max_ping_strikes", 0)]
        self._server = grpc.server(ThreadPoolExecutor(4), [self], options=options)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def after(self, method, nth, hook):
        """Runs hook(context) once the server has answered the nth call of `method`, from 1."""
        self._hooks[method, nth] = hook

    def lose_reply(self, method, nth, code=grpc.StatusCode.UNAVAILABLE):
        self.after(method, nth, lambda context: context.abort(code, "the reply was lost"))

    def service(self, details):
        method = details.method.rpartition("/")[2]

        def forward(request, context):
            self.calls.append(method)
            hook = self._hooks.get((method, self.calls.count(method)))
            try:
                reply = self._channel.unary_unary(details.method)(request)
            except grpc.RpcError as error:
                context.abort(error.code(), error.details())
            if hook:
                hook(context)
            return reply

        return grpc.unary_unary_rpc_method_handler(forward)

    def close(self):
        self._server.stop(None).wait()
        self._channel.close()
