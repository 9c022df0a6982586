"""Work on other threads gives the same numbers, compiles nothing twice, and leaves nothing behind."""

import functools
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import multistage
from multistage.core import compilation, threads
from tests.oracles import small_economy


@pytest.fixture(autouse=True)
def _even_on_one_core(monkeypatch):
    for module in (threads, compilation):
        monkeypatch.setattr(module, "can_share", lambda: True)


def test_queues_run_at_once_each_in_order_and_in_the_callers_precision(x64):
    both, before = threading.Barrier(2, timeout=30), threadpool_info()

    def call(number):
        both.wait()
        return float(jnp.asarray(number) + 1e-12 - number)

    queues = [[functools.partial(call, float(n)) for n in numbers] for numbers in ((1, 8), (64, 512))]
    with threads.side_by_side(queues) as results:
        assert list(map(list, results)) == [[n + 1e-12 - n for n in pair] for pair in ((1, 8), (64, 512))]
    assert threadpool_info() == before


def test_an_interrupt_drops_the_calls_that_have_not_begun():
    begun, calls = threading.Event(), []

    def call():
        calls.append(1)
        begun.set()
        threading.Event().wait(0.05)

    running = threading.active_count()
    with pytest.raises(KeyboardInterrupt), threads.side_by_side([[call] * 500] * 2):
        begun.wait()
        raise KeyboardInterrupt
    assert len(calls) < 1000 and threading.active_count() <= running


def test_results_and_errors_reach_the_caller_in_order():
    with threads.in_order([functools.partial(divmod, 7, n) for n in (1, 2, 3, 4, 5, 0)]) as results:
        assert [next(results) for _ in range(5)] == [(7, 0), (3, 1), (2, 1), (1, 3), (1, 2)]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_a_sweep_is_the_same_on_one_thread(monkeypatch):
    economy, scales = small_economy(), [0.9, 0.95, 1.1, 1.2]
    shared = multistage.sweep(economy, scales).table
    monkeypatch.setattr(threads, "can_share", lambda: False)
    assert shared.equals(multistage.sweep(economy, scales).table)


@pytest.mark.parametrize("most", [0, 100])
def test_a_program_that_was_compiled_ahead_is_not_compiled_again(x64, most):
    program, compilers = compilation.quick_jit(lambda x: jnp.cumsum(x) * 3, most), []

    def listen(event, seconds, **_):
        if event.endswith("backend_compile_duration"):
            compilers.append(threading.current_thread())

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        program.compile_ahead(np.zeros(3))
        found = program(np.arange(3.0))
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert found.tolist() == [0, 3, 9]
    assert compilers and threading.current_thread() not in compilers
