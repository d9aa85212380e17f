"""The back ends, instruction sets and thread counts agree bit for bit."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import jpamc
from jpamc import analysis
from jpamc.forms.colouring import greedy_colours
from jpamc.kernels import bits, noise
from jpamc.kernels.backend import Backend
from jpamc.kernels.gather import gather
from jpamc.kernels.native import host, library
from jpamc.kernels.registry import kernel_for
from jpamc.kernels.xla import chain
from jpamc.kernels.xla import dense as xla_dense
from tests.support import PLAIN, anneal, assert_same_tree, constant, energies, jit, random_edges


def with_hubs(weights):
    """Every degree from 1 to 30 or so, and hubs in each wider class of counter."""
    edges = {(u, v): w for u, v, w in random_edges(3, 300, 500, weights)}
    random = np.random.RandomState(0)
    for hub, degree in enumerate([290, 140, 70, 40, *range(28, 5, -1)]):
        for other in random.permutation(np.arange(hub + 1, 300))[:degree].tolist():
            edges[hub, other] = list(edges.values())[other]
    return [(u, v, w) for (u, v), w in edges.items()]


def torus(side):
    grid, signs = (
        np.arange(side * side).reshape(side, side),
        np.random.RandomState(0).choice([-1, 1], 2 * side * side),
    )
    ends = np.append(np.roll(grid, 1, 0), np.roll(grid, 1, 1))
    return list(zip(np.tile(grid.ravel(), 2).tolist(), ends.tolist(), signs.tolist(), strict=True))


def bipartite(weights):
    """Nearly complete, with sides that fill no whole tile or group."""
    random = np.random.RandomState(0)
    pairs = [(u, v) for u in range(77) for v in range(77, 130) if not u or random.rand() < 0.9]
    return [(u, v, int(random.choice(weights))) for u, v in pairs]


HUBS = [(hub, 500 + 3 * i, 1 - i % 2 * 2) for hub in range(30) for i in range(3 * hub)]
SLACK = {"rule": "metropolis", "slack": constant(0.3)}
FULL = {"replicas": 500}  # Enough for the widest slabs, in which AVX2 looks the weights up.
SHUFFLED = {"order": "random"}
# name: (edges, k, dense, arithmetic, settings)
CASES = {
    "signed": (lambda: with_hubs([-1, 1]), 2, False, "unit", {"replicas": 1100}),
    "positive": (lambda: with_hubs([1]), 2, False, "unit", SLACK | SHUFFLED),
    "no mirror": (lambda: torus(110) + HUBS, 2, False, "unit", SLACK | {"replicas": 33}),
    "small integers": (lambda: with_hubs([-2, 1, 3]), 2, False, "unit", SLACK | {"replicas": 1}),
    "int16": (lambda: with_hubs([-17, 5, 30]), 2, False, "int16", {"replicas": 600}),
    "int16, full": (lambda: with_hubs([-112, 111]), 2, False, "int16", SLACK),
    "int32": (lambda: with_hubs([-100_000, 30_001, 7]), 2, False, "int32", SLACK | SHUFFLED),
    "int32, in order": (lambda: with_hubs([-100_000, 30_001, 7]), 2, False, "int32", {}),
    "int16, by tables": (lambda: with_hubs([-112, 111]), 2, False, "int16", SLACK | FULL),
    "int32, by tables": (lambda: with_hubs([-100_000, 30_001]), 2, False, "int32", SLACK | FULL),
    "bipartite": (lambda: bipartite([-17, 5, 30]), 2, False, "int16", SLACK | {"replicas": 600}),
    "bipartite int32": (lambda: bipartite([-100_000, 30_001, 7]), 2, False, "int32", {}),
    "three signed": (lambda: with_hubs([-1, 1]), 3, False, "unit", {"replicas": 1100}),
    "three positive": (lambda: with_hubs([1]), 3, False, "unit", {"rule": "metropolis"}),
    "three signed, slack": (lambda: with_hubs([-1, 1]), 3, False, "unit", SLACK),
    "four": (lambda: with_hubs([1]), 4, False, "unit", SLACK | SHUFFLED),
    "four, gibbs": (lambda: with_hubs([-1, 1]), 4, False, "unit", SHUFFLED),
    "five": (lambda: with_hubs([-7, 2, 3]), 5, False, "potts", SLACK),
    "seven signed": (lambda: with_hubs([-1, 1, 2]), 7, False, "unit", SLACK | {"replicas": 1100}),
    "wide": (lambda: with_hubs([-1e12, 1e12 + 1, 3, -0.5]), 2, False, "wide", SHUFFLED),
    "wide, three": (lambda: with_hubs([1e12, 0.3, -7]), 3, False, "wide", SLACK),
    "packed": (lambda: random_edges(0, 601, 10**6), 2, True, "int16", {"replicas": 37}),
    "dense int16": (lambda: random_edges(0, 90, 3000, [-9, 4, 5]), 2, True, "int16", SHUFFLED),
    "dense bytes": (lambda: random_edges(0, 530, 10**6, [127, 126]), 2, True, "int32", SLACK),
    "dense shorts": (lambda: random_edges(0, 90, 3000, [-900, 701]), 2, True, "int32", SLACK),
    "dense int32": (lambda: random_edges(0, 90, 3000, [-99_999, 70_000]), 2, True, "int32", SLACK),
}


@pytest.mark.parametrize("case", CASES)
def test_all_back_ends_agree(case, builds):
    make, k, dense, arithmetic, settings = CASES[case]
    edges = make()
    model = jpamc.make_model(jpamc.maxcut(edges, k), dense=dense)
    assert model.arithmetic == arithmetic
    beta = 0.7 / max(abs(w) for *_, w in edges) / (20 if dense else 1)
    config = jpamc.Config(schedule=constant(beta), **{"replicas": 70, **settings})
    words = -(-config.replicas // 32)
    labels = np.random.RandomState(0).randint(0, k, (model.sites, 32 * words)).astype(np.uint8)
    labels[model.free :] = np.minimum(np.arange(model.sites - model.free), k - 1)[:, None]
    spins = jit(bits.pack, static_argnums=1)(labels, model.planes)
    sweeps = noise.Sweeps(
        *(np.uint32(2**31 + 5), np.int32(2), np.int32(3), np.int32(0)),
        *(np.float32(beta * model.unit), np.float32(1)),
        *(config.replicas, config.rule, config.order == "random", config.slack_at(0)),
    )

    def swept(backend, threads):
        sweep = kernel_for(model, config.rule).sweep
        program = jit(lambda *x: sweep(Backend(backend, threads), *x, sweeps), backend)
        packed, energy, fine, _ = jax.device_get(program(spins, model))
        energy = energy if fine is None else energy + fine * 2.0 ** -int(model.fine_bits)
        return bits.extract_on_host(packed, np.arange(config.replicas))[:, model.site_of], energy[
            : config.replicas
        ]

    expected = swept("xla", None)
    assert 0.1 < (expected[0] != labels[model.site_of, : config.replicas].T).mean() < 0.99
    np.testing.assert_allclose(
        expected[1] * np.float64(model.unit), energies(edges, expected[0]), rtol=1e-6
    )
    for backend, threads in [(build, 2) for build in builds] + [("native", 1), ("native", 5)]:
        assert_same_tree(swept(backend, threads), expected)


@pytest.mark.parametrize(
    ("case", "replicas"), [("signed", 70), ("small integers", 1024), ("no mirror", 128)]
)
@pytest.mark.slow
def test_the_packed_sweep_in_a_gpu_s_layout_agrees(case, replicas):
    problem = jpamc.maxcut(CASES[case][0]())
    model = jpamc.make_model(problem, platform="cuda")
    assert model.bands[0].bounds is None and 1 < len(model.bands) <= 4
    settings = {"schedule": constant(0.4), "replicas": replicas, "sweeps": 3, **PLAIN, **SLACK}
    ends = [
        anneal(model, jpamc.Config(**settings, backend=name), 1)[0] for name in ("native", "xla")
    ]
    assert_same_tree(*(analysis.population(state, model) for state in ends))


@pytest.mark.parametrize("case", ["packed", "dense int16", "dense shorts", "dense int32"])
@pytest.mark.parametrize("way", ["kernel", "fallback"])
def test_the_dense_sweep_by_a_gpu_s_plan_agrees(case, way, monkeypatch):
    """Pallas interprets the GPU's kernel here."""
    if way == "fallback":
        monkeypatch.setattr(chain, "_passes_its_trial", lambda: False)
        gpu = xla_dense.CUDA
    elif chain.has_triton():
        gpu = xla_dense.CUDA._replace(flips=functools.partial(chain.in_turn, interpret=True))
    else:
        pytest.skip("this JAX has no Triton back end, so jpamc never takes that kernel")
    make, *_, settings = CASES[case]
    model = jpamc.make_model(jpamc.maxcut(make()), dense=True)
    spins = np.random.RandomState(0).randint(0, 2**32, (1, 1, model.sites), np.uint32)
    numbers = np.uint32(5), np.int32(0), np.int32(2), np.int32(0), 1 / model.excess, np.float32(1)
    sweeps = noise.Sweeps(*numbers, 32, "gibbs", settings is SHUFFLED)
    pool = kernel_for(model).noise(model, sweeps)
    ends = [
        jax.jit(lambda *x, plan=plan: xla_dense.sweep_by(*x, sweeps, pool, plan))(spins, model)
        for plan in (xla_dense.OTHER, gpu)
    ]
    assert_same_tree(*ends)
    assert (ends[0][0] != spins)[..., : model.free].all()


def test_a_gpu_s_flips_can_be_mapped_and_exported():
    random = np.random.RandomState(0)
    earlier = np.tril(random.randint(-5, 6, (16, 16), np.int8), -1)
    old = (1 - 2 * random.randint(0, 2, (16, 4, 3))).astype(np.int8)
    field, limit = random.randint(-9, 9, (2, 3, 16, 4), np.int32)
    arrays, axes = (earlier, old, field, limit), (None, 2, 0, 0)
    exported = jax.export.export(jax.jit(jax.vmap(chain.in_turn_unless_exported, axes)))(*arrays)
    assert_same_tree(exported.call(*arrays), jax.vmap(chain.by_guesses, axes)(*arrays))


@pytest.mark.parametrize(("k", "scale"), [(2, 1), (3, 1), (2, 1000), (4, 1), (4, 1000)])
def test_working_memory_can_outgrow_its_first_chunk(k, scale):
    n = 150_000
    ring = np.arange(n)
    weights = np.where(ring % 3, scale, -1)
    matrix = scipy.sparse.coo_array((weights[:-1], (ring[:-1], ring[1:])), (n, n))
    model = jpamc.make_model(jpamc.maxcut(matrix, k))
    config = jpamc.Config.paper(
        "sa", replicas=32, sweeps=1, order="colour", rule="metropolis", backend="native"
    )
    state, _ = anneal(model, config, 1)
    same = state.best[:-1] == state.best[1:]
    assert state.best_energy == np.where(same, weights[:-1], -weights[:-1]).sum()


@pytest.mark.parametrize("order", ["colour", "random"])
def test_a_unit_model_with_new_weights_counts_each_edge_once(order):
    edges = random_edges(4, 40, 150, [-2, -1, 1, 3])
    unit = jpamc.make_model(jpamc.ising(np.ones(40), {(u, v): w for u, v, w in edges}))
    assert unit.arithmetic == "unit"
    weights = np.random.RandomState(0).randn(len(unit.edges)).astype(np.float32)
    model = unit.with_weights(weights)
    config = jpamc.Config.paper("sa", replicas=40, sweeps=2, order=order, backend="native")
    state, _ = anneal(model, config, 1)
    labels = np.hstack([analysis.population(state, model), np.tile([0, 1], (40, 1))])
    u, v = np.asarray(model.edges).T
    recounted = np.where(labels[:, u] == labels[:, v], weights, -weights).sum(axis=1)
    np.testing.assert_allclose(state.energy * np.float64(model.unit), recounted, atol=1e-3)


def test_fields_reach_every_kernel(backend):
    h = np.random.RandomState(0).randint(-2, 3, 40)
    for weights, dense in (([-1, 1], False), ([-50, 31], False), ([-1, 1], True)):
        edges = random_edges(4, 40, 10**4 if dense else 90, weights)
        model = jpamc.make_model(jpamc.ising(h, {(u, v): w for u, v, w in edges}), dense=dense)
        state, _ = anneal(
            model,
            jpamc.Config.paper("sa", replicas=40, sweeps=1, order="colour", backend=backend),
            1,
        )
        labels = np.asarray(analysis.population(state, model))
        np.testing.assert_array_equal(
            state.energy, energies(edges, labels) + (1 - 2 * labels.astype(int)) @ h
        )


@pytest.mark.parametrize(
    ("k", "dense", "m"),
    [(2, False, 130), (3, False, 130), (6, False, 130), (2, True, 130), (2, True, 10**4)],
)
def test_cluster_move_changes_spins_and_never_the_energy(k, dense, m):
    edges = random_edges(5, 61, m)
    model = jpamc.make_model(jpamc.maxcut(edges, k), dense=dense)
    labels = np.zeros((12, model.sites), np.uint8)
    labels[:, :61] = np.random.RandomState(0).randint(0, k, (12, 61))
    seeds = jnp.arange(12, dtype=jnp.uint32)
    native, xla = (
        jax.jit(kernel_for(model).cluster, static_argnums=(0, 4))(
            Backend(name), labels, model, seeds, 4
        )
        for name in ("native", "xla")
    )
    np.testing.assert_array_equal(native, xla)
    before, after = labels[:, model.site_of], np.asarray(native)[:, model.site_of]
    np.testing.assert_array_equal(energies(edges, after), energies(edges, before))
    moved = before != after
    assert moved.any(axis=1).all()
    assert not any((moved[:, u] & moved[:, v]).any() for u, v, _ in edges)
    # The set is maximal: any other iso-site is next to one that moved.
    for site in range(61):
        others = np.repeat(before[:, None], k - 1, axis=1)
        others[:, :, site] = (before[:, site, None] + np.arange(1, k)) % k
        iso = (energies(edges, others) == energies(edges, before)[:, None]).any(axis=1)
        near = [site] + [u + v - site for u, v, _ in edges if site in (u, v)]
        assert moved[iso][:, near].any(axis=1).all()


def test_the_native_colouring_is_rustworkx_s():
    for seed in range(20):
        edges = random_edges(seed, 50, 20 * seed)
        graph = jpamc.ising({3: 1, 7: 1}, {(u, v): w for u, v, w in edges}).lower()
        np.testing.assert_array_equal(host.greedy_colours(graph), greedy_colours(graph))


def test_gather_copies_any_replicas(builds):
    random = np.random.RandomState(0)
    spins = jnp.asarray(random.randint(0, 2**32, (5, 2, 64), np.uint32))
    for parents in (random.randint(0, 160, 96), np.sort(random.randint(0, 160, 224))):
        for backend in ("xla", *builds):
            children = gather(Backend(backend), spins, jnp.asarray(parents, jnp.int32))
            np.testing.assert_array_equal(bits.unpack(children), bits.unpack(spins)[:, parents])


@pytest.mark.parametrize("free", [1, 2, 5, 64, 65])
def test_random_order_is_a_fresh_permutation(free):
    orders = jax.vmap(lambda seed: noise.random_order(seed, jnp.int32(free), 96))(
        jnp.arange(2000, dtype=jnp.uint32)
    )
    np.testing.assert_array_equal(np.sort(orders[:, :free]), np.tile(np.arange(free), (2000, 1)))
    assert len(np.unique(orders[:, 0])) == free


def _sweep(spins=None, **changes):
    model = jpamc.make_model(jpamc.maxcut(random_edges(0, 20, 40)))
    model = dataclasses.replace(
        model, **{name: change(getattr(model, name)) for name, change in changes.items()}
    )
    zero, one = jnp.int32(0), jnp.float32(1)
    sweeps = noise.Sweeps(
        jnp.uint32(0), zero, zero + 1, zero, one, one, 32, "metropolis", False, one
    )
    spins = jnp.zeros((1, 1, 32), jnp.uint32) if spins is None else spins
    return jax.block_until_ready(
        kernel_for(model).sweep(Backend("native", 1), spins, model, sweeps)
    )


@pytest.mark.parametrize(
    "damage",
    [
        {"spins": np.zeros((1, 1, 64), np.uint32)},
        {"spins": np.zeros((1, 2, 32), np.uint32)},
        {"spins": np.zeros((1, 32), np.uint32)},
        {"spins": np.zeros((1, 1, 32), np.int32)},
        {"weights": lambda w: w.astype(jnp.float32)},
        {"weights": lambda w: w[:-1]},
        {"neighbours": lambda n: n.at[3].set(1000)},
        {"neighbours": lambda n: n.at[3].set(-1)},
        {"start": lambda s: s.at[4].set(10**6)},
        {"leading": lambda p: p.at[0].set(50)},
        {"excess": lambda e: e.at[0].set(-1)},
        {"free": lambda f: f + 100},
    ],
)
def test_handlers_check_shapes_types_and_indices(damage):
    assert _sweep()[1].shape == (32,)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="jpamc: expected"):
        _sweep(**damage)


def test_gather_checks_its_parents():
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="jpamc: expected"):
        gather(
            Backend("native"), jnp.zeros((1, 1, 32), jnp.uint32), jnp.full(32, 32)
        ).block_until_ready()


@pytest.mark.parametrize("fault", ["missing", "newer"])
def test_without_usable_kernels_xla_takes_over_and_says_so_once(monkeypatch, request, fault):
    if fault == "missing":
        monkeypatch.setattr(library, "_open", lambda build: None)
    else:
        monkeypatch.setattr(library, "_runtime_api_version", lambda: 0)
    for cached in (library.survey, library.available_or_warn):
        cached.cache_clear()
        request.addfinalizer(cached.cache_clear)
    problem = jpamc.maxcut([(0, 1), (1, 2), (0, 2)])
    with pytest.warns(UserWarning, match="slower xla back end") as said:
        results = [jpamc.solve(problem) for _ in range(2)]
    assert len(said) == 1
    assert [(result.backend, result.value) for result in results] == [("xla", 2)] * 2
    with pytest.raises(jpamc.InputError, match="no native back end"):
        jpamc.solve(problem, backend="native")
