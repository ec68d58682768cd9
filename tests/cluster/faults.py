"""What befalls a cluster under load. Each leaves all its servers running."""

import time

import storage_faults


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


def hang_a_disk(stack, load):
    with load.client() as client:
        storage_faults.hang_a_disk(stack, client, stack.svgdb_nodes[1], load.await_progress)


def create_without_a_nats_server(stack, load):
    with load.client() as client:
        storage_faults.create_without_a_nats_server(stack, client)
    load.await_progress()


def damage_the_catalog(stack, load):
    with load.client() as client:
        storage_faults.damage_the_catalog(stack, client)
    load.await_progress()


def lose_nats(stack, load):
    storage_faults.lose_nats(stack)
    load.await_progress()
