"""ARS under threads, signals, pickling and long use."""

import _thread
import gc
import pickle
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ars
from tests.careful import normal
from tests.harness import assert_follows


def test_a_sampler_restored_in_another_process_continues_its_stream_and_hull():
    sampler = ars.AdaptiveSampler(ars.Target("a*log(x) - x", params={"a": 2}), rng=1)
    sampler.sample(500)
    program = (
        "import pickle, sys; s = pickle.load(sys.stdin.buffer); "
        "pickle.dump((s.hull.nodes, s.sample(5000), s.stats), sys.stdout.buffer)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(sampler))
    nodes, draws, counts = pickle.loads(output)
    assert np.array_equal(nodes, sampler.hull.nodes)
    assert np.array_equal(draws, sampler.sample(5000))
    assert counts == sampler.stats


@pytest.mark.parametrize("logpdf", ["-x**2/2", normal])
@pytest.mark.parametrize("shared", ["sampler", "target and generator"])
def test_threads_never_repeat_draws(logpdf, shared):
    rng, target = np.random.default_rng(2), ars.Target(logpdf)
    sampler = ars.AdaptiveSampler(target, rng=rng)
    draw = sampler.sample if shared == "sampler" else lambda n: ars.sample(target, n, rng=rng)
    with ThreadPoolExecutor(4) as pool:
        draws = np.concatenate(list(pool.map(draw, [1500] * 200)))
    assert np.unique(draws).size == draws.size
    assert_follows(draws, stats.norm())


def test_a_target_may_itself_sample_with_the_same_generator():
    rng = np.random.default_rng(3)
    draws = ars.sample(lambda x: normal(x) + 0 * ars.sample(normal, rng=rng), 10_000, rng=rng)
    assert_follows(draws, stats.norm())


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_compiled_work(workers):
    # Left alone this would take half a minute.
    arguments = {"data": {"y": np.ones(200_000)}, "workers": workers}
    formula = "sum(y*x - exp(x + m))"
    ars.sample(formula, params={"m": [0.0]}, **arguments)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        ars.sample(formula, params={"m": np.zeros(20_000)}, **arguments)


def traced(work):
    """Bytes left behind by the work, and its peak."""
    work()
    tracemalloc.start()
    try:
        work()
        gc.collect()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


def test_memory_beyond_the_output_is_bounded():
    assert traced(lambda: ars.sample("-x**2/2", 3_000_000))[1] < 8 * 3_000_000 + 300_000


def test_calls_leak_nothing():
    rng, references = np.random.default_rng(4), sys.getrefcount(normal)

    def work():
        for mean in rng.random(2000):
            ars.sample(normal, rng=rng)
            ars.sample("-(x - m)**2", params={"m": mean}, support=(-mean, 9), rng=rng)

    assert traced(work)[0] < 20_000
    assert sys.getrefcount(normal) == references


def test_a_function_target_loads_no_heavy_library():
    program = (
        "import sys, ars; assert 'numba' not in sys.modules; ars.sample(lambda x: -x*x); "
        "assert not {'sympy', 'scipy.stats', 'matplotlib'} & set(sys.modules); "
        "ars.sample('-x^2'); assert not {'scipy.stats', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
