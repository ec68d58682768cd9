"""What befalls a cluster under load. Each leaves all its servers running."""

import time


def _restart(stack, *names):
    stack.start(*names)
    stack.wait_until_ready()


def kill(stack, load, name, seconds=0):
    """The load must go on without the server."""
    stack.kill(name)
    load.await_progress()
    time.sleep(seconds)
    _restart(stack, name)
    load.await_progress()


def kill_all(stack, load):
    stack.kill(*stack.nats_nodes, *stack.svgdb_nodes)
    _restart(stack, *stack.svgdb_nodes, *stack.nats_nodes)
    load.await_progress()


def cut(stack, load, name, seconds=0, **options):
    stack.cut(name, **options)
    load.await_progress()
    time.sleep(seconds)
    stack.heal(name)
    load.await_progress()


def roll(stack, load, names, rest=0):
    """NATS needs `rest` to catch up after its start."""
    for name in names:
        code = stack.stop(name)
        assert code == 0 or name in stack.nats_nodes, stack.log(name)
        _restart(stack, name)
        time.sleep(rest)
        load.await_progress()
