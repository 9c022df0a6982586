import numpy as np
import pytest
from scipy.optimize import least_squares, linprog

from multistage import ConvergenceError, InputError
from multistage.models.markusen_venables import country, markets
from multistage.models.markusen_venables.conditions import violations
from multistage.models.markusen_venables.equilibrium import solve, take_prices
from multistage.models.markusen_venables.world import Shares, TwoFactorWorld

both = pytest.mark.parametrize("fragmented", [False, True])


def listing(world, fragmented, w, r, p, world_prices, output, exports, imports):
    """The paper's MPS/GE model in levels: losses beside their activities, and excess supplies."""
    s, t = world.shares, world.trade_costs
    b, income = s.component_share, w * world.labor + r * world.capital
    c, a, y = (w**share * r ** (1 - share) for share in s.labor)
    costs = np.array([c, p[0] ** b * a ** (1 - b), y])
    paid = costs * output * [[1], [1 - b], [1]]
    demand = np.array(
        [b * costs[1] * output[1], s.x_spending_share * income, (1 - s.x_spending_share) * income]
    )
    traded = slice(0 if fragmented else 1, None)
    pairs = [
        (output, costs - p),
        (exports[traded], (p * t - world_prices[:, None])[traded]),
        (imports[traded], (world_prices[:, None] * t - p)[traded]),
    ]
    excess = [
        output + imports - exports - demand / p,
        world.labor - s.labor @ paid / w,
        world.capital - (1 - s.labor) @ paid / r,
        (exports / t - imports * t).sum(axis=1),
        exports[: traded.start],
        imports[: traded.start],
    ]
    return pairs, excess


def worst_violation(world, found):
    pairs, excess = listing(
        world, found.fragmented, found.wage, found.rental, found.prices, found.world_prices,
        found.output, found.exports, found.imports,
    )  # fmt: skip
    return np.abs(np.concatenate([*(np.minimum(*pair) for pair in pairs), *excess], axis=None)).max()


def general_solver(world, fragmented):
    """All the unknowns at once, by least squares on the Fischer-Burmeister function, from a flat start."""
    n = world.labor.size

    def unpack(z):
        logs, levels = np.exp(z[: 5 * n]).reshape(5, n), z[5 * n : -2].reshape(3, 3, n)
        return logs[0], logs[1], logs[2:], np.exp([*z[-2:], 0]), *levels

    def residuals(z, smoothing):
        pairs, excess = listing(world, fragmented, *unpack(z))
        gaps = [x + y - np.sqrt(x**2 + y**2 + smoothing) for x, y in pairs]
        return np.concatenate([*gaps, *excess], axis=None)

    z = np.r_[np.zeros(5 * n), np.full(9 * n, 0.2), 0, 0]
    for smoothing in (1e-2, 1e-4, 1e-6, 1e-9, 1e-13, 1e-24):
        z = least_squares(residuals, z, args=(smoothing,), method="lm", xtol=1e-14, ftol=1e-14).x
    assert np.abs(residuals(z, 0)).max() < 1e-10
    return unpack(z)


def welfare(found):
    return found.value_added.sum(axis=0) / found.cost_of_living


def trade(found):
    return (found.prices * (found.exports + found.imports)).sum(axis=0)


def grid(costs, shares=None, endowments=41):
    labor, costs = (values.ravel() for values in np.meshgrid(np.linspace(0.1, 0.9, endowments), costs))
    return TwoFactorWorld(labor, 1 - labor, costs, shares or Shares())


def awkward_world(seed):
    """Few countries, with ties in shares, endowments and costs far more often than chance would give."""
    rng = np.random.default_rng(seed)
    n, shares = rng.choice([1, 2, 2, 3, 4, 6, 15]), rng.uniform(0.02, 0.98, 5)
    match rng.integers(6):
        case 0:
            shares = rng.choice([0.25, 0.5, 0.75], 5)
        case 1:
            shares[rng.integers(3)] = shares[rng.integers(3)] + rng.choice(
                [0, 1e-15, 1e-12, 1e-9, 1e-7, 1e-6]
            )
        case 2:
            shares[2] = shares[3] * shares[0] + (1 - shares[3]) * shares[1]
    endowments = rng.choice([0.25, 0.5, 1], (2, n)) if rng.random() < 0.4 else rng.lognormal(0, 1, (2, n))
    costs = [1, 1.02, rng.choice([1, 1.1], n), 1 + rng.exponential(0.05, n), 1 + 10 ** rng.uniform(-14, 1, n)]
    return TwoFactorWorld(*endowments, costs[rng.integers(5)], Shares(*shares))


@both
def test_every_condition_holds_on_the_papers_grid_and_corners_are_exact(fragmented):
    world = grid([1.00025, *(1 + 0.005 * 1.16 ** np.arange(30))])
    found = solve(world, fragmented)
    assert worst_violation(world, found) < 1e-8
    for quantities in (found.output, found.exports, found.imports):
        assert ((quantities == 0) | (quantities > 1e-5)).all()
    assert not (found.exports * found.imports).any()


@both
@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 300), marks=pytest.mark.slow)])
def test_every_condition_holds_in_awkward_worlds(seeds, fragmented):
    for seed in seeds:
        world = awkward_world(seed)
        assert worst_violation(world, solve(world, fragmented)) < 1e-8, seed


@both
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 12))]
)
def test_small_worlds_agree_with_a_general_solver(seed, fragmented):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 4
    shares = Shares(*rng.uniform(0.15, 0.85, 5)) if seed % 3 else Shares()
    world = TwoFactorWorld(*rng.lognormal(0, 0.8, (2, n)), rng.uniform(1.002, 1.08, n), shares)
    w, r, p, _, output, exports, imports = general_solver(world, fragmented)
    found, x = solve(world, fragmented), shares.x_spending_share
    real = (w * world.labor + r * world.capital) / (p[1] ** x * p[2] ** (1 - x))
    np.testing.assert_allclose(welfare(found), real, rtol=1e-8)
    np.testing.assert_allclose(found.wage / found.rental, w / r, rtol=1e-8)
    np.testing.assert_allclose(
        [found.output, found.exports, found.imports], [output, exports, imports], atol=1e-7
    )


@both
@pytest.mark.parametrize(
    "world",
    [
        TwoFactorWorld([0.4], [0.7], 1),
        TwoFactorWorld([1, 2, 3], [2, 4, 6], 1),
        TwoFactorWorld([0.2, 0.5, 0.9], [0.8, 0.5, 0.1], 50),
        TwoFactorWorld([0.2, 0.5, 0.9], [0.8, 0.5, 0.1], 1, Shares(0.3, 0.3, 0.3, 0.35, 0.6)),
    ],
    ids=["alone", "alike", "far apart", "equal shares"],
)
def test_without_a_reason_to_trade_each_country_is_a_closed_economy(world, fragmented):
    found, s = solve(world, fragmented), world.shares
    weights = s.x_spending_share * np.array([s.component_share, 1 - s.component_share])
    share = np.r_[weights, 1 - s.x_spending_share] @ s.labor
    closed = (world.labor / share) ** share * (world.capital / (1 - share)) ** (1 - share)
    np.testing.assert_allclose(welfare(found), closed, rtol=1e-12)
    assert not found.exports.any() and not found.imports.any()


def test_fragmentation_is_idle_when_the_two_stages_use_factors_alike():
    world = grid([1.001, 1.05], Shares(0.43, 0.43, 0.57))
    before, after = solve(world, False), solve(world, True)
    np.testing.assert_allclose(after.output, before.output, atol=1e-10)
    assert not after.exports[0].any()


def test_free_trade_among_similar_countries_is_the_integrated_economy_with_least_trade():
    labor = np.array([0.40, 0.46, 0.5, 0.55, 0.59])
    found, n = solve(TwoFactorWorld(labor, 1 - labor, 1), True), labor.size
    np.testing.assert_allclose([found.wage, found.rental, *found.prices], 1, atol=1e-10)
    # Value added by activity, exports and imports, each [3, country], at prices of one.
    eye, zero = np.eye(3 * n), np.zeros((3 * n, 3 * n))
    net_output = np.kron([[1, -1, 0], [0, 2, 0], [0, 0, 1]], np.eye(n))
    employment = np.kron([Shares().labor, 1 - Shares().labor], np.eye(n))
    adding = np.kron(np.eye(3), np.ones((1, n)))
    rows = np.block(
        [[net_output, -eye, eye], [employment, zero[: 2 * n], zero[: 2 * n]], [zero[:3], adding, -adding]]
    )
    targets = np.r_[np.repeat([0, 0.5, 0.5], n), labor, 1 - labor, 0, 0, 0]
    least = linprog(np.repeat([0, 1, 1], 3 * n), A_eq=rows, b_eq=targets)
    assert trade(found).sum() == pytest.approx(least.fun, abs=1e-8)


@pytest.mark.parametrize("costs", [1, 1.004])
@pytest.mark.parametrize("shares", [Shares(), Shares(0.7, 0.7, 0.9, 0.2, 0.9)])
def test_ties_treat_equal_countries_equally_in_any_order(costs, shares):
    labor = np.array([0.3, 0.3, 0.45, 0.55, 0.62, 0.62, 0.66])
    found = solve(TwoFactorWorld(labor, 1 - labor, costs, shares), True)
    np.testing.assert_array_equal(found.output[:, [0, 4]], found.output[:, [1, 5]])
    backward = solve(TwoFactorWorld(labor[::-1], 1 - labor[::-1], costs, shares), True)
    np.testing.assert_array_equal(backward.output[:, ::-1], found.output)


@pytest.mark.parametrize(
    ("costs", "shares"),
    [
        (1, Shares(0.6, 0.5, 0.3, 0.3, 0.1)),
        (1.01, Shares(0.3, 0.1, 0.3, 0.4, 0.8)),
        (1, Shares(0.7, 0.8, 0.7, 0.2, 0.5)),
    ],
)
def test_rounding_does_not_decide_who_makes_what_on_a_jump(costs, shares):
    world = grid([costs], shares)
    found = solve(world, True)
    for size in (3, 0.7):
        resized = solve(TwoFactorWorld(size * world.labor, size * world.capital, costs, shares), True)
        np.testing.assert_allclose(resized.output / size, found.output, atol=1e-8)


def test_shares_that_nearly_coincide_still_clear_factor_markets():
    for gap in 10.0 ** -np.arange(4, 14):
        world = grid([1], Shares(0.35, 0.35 - gap, 0.14, 0.8, 0.7), endowments=4)
        assert worst_violation(world, solve(world, True)) < 1e-8, gap


def test_a_country_on_the_edge_of_a_cone_is_exactly_specialised():
    found = solve(TwoFactorWorld([0.43, 0.57], [0.57, 0.43], 1), False)
    np.testing.assert_array_equal(found.output > 0, [[True, False], [True, False], [False, True]])


@both
def test_a_giant_supplies_all_that_a_dwarf_buys(fragmented):
    world = TwoFactorWorld([1e11, 0.9], [1e11, 0.1], 1.01)
    found = solve(world, fragmented)
    assert found.imports[:, 1].max() > 0.1
    np.testing.assert_allclose(found.exports[:, 0] / 1.01**2, found.imports[:, 1], rtol=1e-8)


@both
def test_price_takers_do_what_tiny_members_do(fragmented):
    world, small = grid([1.01, 1.1]), grid([1.03], endowments=9)
    joined = TwoFactorWorld(
        np.r_[world.labor, 1e-12 * small.labor],
        np.r_[world.capital, 1e-12 * small.capital],
        np.r_[world.trade_costs, small.trade_costs],
    )
    inside = 1e12 * solve(joined, fragmented).output[:, -9:]
    np.testing.assert_allclose(take_prices(small, solve(world, fragmented)).output, inside, atol=1e-8)


@both
def test_countries_that_lack_a_factor_make_nothing_and_move_nothing(fragmented):
    found = solve(TwoFactorWorld([0, 0.2, 1, 0.8, 0], [1, 0.8, 0, 0.2, 0], 1.01), fragmented)
    rest = solve(TwoFactorWorld([0.2, 0.8], [0.8, 0.2], 1.01), fragmented)
    np.testing.assert_array_equal(found.output[:, 1::2], rest.output)
    assert not found.output[:, ::2].any() and np.isnan(found.wage[::2]).all()


def test_the_units_of_a_factor_do_not_matter():
    world = grid([1.01, 1.1])
    found, other = (
        solve(world, True),
        solve(TwoFactorWorld(1e6 * world.labor, 1e14 * world.capital, world.trade_costs), True),
    )
    np.testing.assert_allclose(
        *(e.value_added / e.value_added.sum(axis=0) for e in (found, other)), atol=1e-9
    )


def test_incomes_that_overflow_on_the_way_do_not_end_the_search():
    world = TwoFactorWorld([0.87, 0.91, 0.96], [1.26, 1.01, 0.67], 1, Shares(0.01, 0.99, 0.3, 0.9999, 0.0001))
    assert worst_violation(world, solve(world, True)) < 1e-8


def test_blocks_change_nothing(monkeypatch):
    world = grid([1.01, 1.1])
    whole = solve(world, True)
    monkeypatch.setattr(country, "_BLOCK", 30)
    np.testing.assert_array_equal(solve(world, True).output, whole.output)


@pytest.mark.parametrize(
    "field", ["world_prices", "prices", "wage", "rental", "output", "exports", "imports"]
)
def test_the_check_sees_a_small_error_anywhere(field):
    world = grid([1.01])
    found = solve(world, True)
    spoiled = found._replace(**{field: getattr(found, field) * (1 + 1e-6)})
    assert max(violations(world, spoiled).values()) > 1e-7 > 1e-12 > found.violation


def test_a_search_that_stops_short_is_reported(monkeypatch):
    monkeypatch.setattr(markets, "brentq", lambda *_, **__: None)
    with pytest.raises(ConvergenceError, match="with fragmentation misses the condition"):
        solve(grid([1.01]), True)


def test_numbers_beyond_floating_point_are_reported():
    with pytest.raises(ConvergenceError, match="closer"):
        solve(TwoFactorWorld([1e300, 1e300], [1e-300, 1e-290], 1.01), True)


def test_a_world_where_nothing_can_be_made_is_refused():
    with pytest.raises(InputError, match="No country has both"):
        TwoFactorWorld([0, 1], [1, 0], 1)
