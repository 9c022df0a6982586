"""Slow, obvious twins of the model, in NumPy, sharing no code with the library."""

from types import SimpleNamespace

import numpy as np

import multistage


def random_sourcing(countries, stages=2, seed=0, level=2.0, spread=0.7):
    """Competitiveness, costs and spending for countries scattered on a square."""
    rng = np.random.default_rng(seed)
    places = rng.random((countries, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2) + 0.03
    costs = np.maximum(level * (2 * distance) ** 0.3 * rng.lognormal(0, 0.1, countries), 1)
    np.fill_diagonal(costs, 1)
    size = rng.normal(0, spread, countries)
    return size + rng.normal(0, spread / 2, (stages, countries)), costs, np.exp(size)


def cheapest_chains(competitiveness, costs, input_share, shape, goods, seed=0, log_luck=None):
    """Each good's cheapest source [stage, good, destination] and its last delivered log price."""
    rng = np.random.default_rng(seed)
    stages, countries = competitiveness.shape
    log_costs = np.log(np.broadcast_to(costs, (stages, countries, countries)))
    theta = np.broadcast_to(input_share, stages)
    paid, sources = np.zeros((goods, countries)), []
    for stage in range(stages):
        luck = log_luck(rng, paid.shape) if log_luck else -np.log(rng.exponential(size=paid.shape))
        at_gate = theta[stage] * paid - (competitiveness[stage] + luck) / shape
        delivered = at_gate[:, None, :] + log_costs[stage].T
        sources.append(delivered.argmin(axis=2))
        paid = delivered.min(axis=2)
    return np.array(sources), paid


def count_chains(sources):
    """The share of goods [stage, source, buyer, final destination] whose chain has that link."""
    stages, goods, countries = sources.shape
    final = buyer = np.broadcast_to(np.arange(countries), (goods, countries))
    counts = np.zeros((stages, countries**3))
    for stage in reversed(range(stages)):
        seller = np.take_along_axis(sources[stage], buyer, axis=1)
        counts[stage] = np.bincount(
            ((seller * countries + buyer) * countries + final).ravel(), minlength=countries**3
        )
        buyer = seller
    return counts.reshape(stages, countries, countries, countries) / goods


def count_sourcing(competitiveness, costs, spending, input_share=0.7, shape=4.12, goods=400_000, **options):
    """Shares [stage, source, destination] and log prices, by counting hard minima."""
    sources, paid = cheapest_chains(competitiveness, costs, input_share, shape, goods, **options)
    flows = count_chains(sources) @ spending
    return flows / flows.sum(axis=1, keepdims=True), paid.mean(axis=0)


def tilted_count(competitiveness, costs, spending, input_share, shape, per_country, seed=0):
    """Two-stage shares and log prices with no smoothing, accurate for the smallest flows too.

    Stage 1 is a hard maximum over importance-sampled draws, and stage 2 is Eaton-Kortum given it.
    """
    rng, count = np.random.default_rng(seed), len(spending)
    phi = costs**-shape
    access = np.exp(competitiveness[0])[:, None] * phi
    sales, goods, final, log_total, mass = (np.zeros(s) for s in (count**2, count**2, phi.shape, count, ()))
    for lucky in range(count):
        e = rng.exponential(size=(per_country, count))
        deep = np.arange(per_country) >= per_country // 2
        e[deep, lucky] = np.exp(-24 * (np.arange(deep.sum()) + rng.random(deep.sum())) / deep.sum())
        weight = 1 / (1 + (((e < 1) & (e > np.exp(-24))) / (24 * e * np.exp(-e))).mean(axis=1))
        best, source = np.zeros(e.shape), np.zeros(e.shape, int)
        for i in range(count):
            offer = access[i] / e[:, [i]]
            source[offer > best] = i
            np.maximum(best, offer, out=best)
        u = np.exp(competitiveness[1]) * best**input_share
        total = u @ phi
        y = u * ((spending / total) @ phi.T)
        link = (source * count + np.arange(count)).ravel()
        sales += np.bincount(link, (weight[:, None] * y).ravel(), count**2)
        goods += np.bincount(link, np.repeat(weight, count), count**2)
        final += phi * (u.T @ (weight[:, None] / total))
        log_total += weight @ np.log(total)
        mass += weight.sum()
    first = access * (sales / goods).reshape(phi.shape)
    return np.array([first / first.sum(axis=0), final / mass]), -(np.euler_gamma + log_total / mass) / shape


def log_errors(shares, truth):
    """The root mean square log error of foreign shares, by stage."""
    foreign = ~np.eye(shares.shape[-1], dtype=bool)
    return np.sqrt(np.mean(np.log(shares / truth)[:, foreign] ** 2, axis=1))


def counted_world(count=6, stages=2, seed=3, goods=500_000, log_luck=None):
    """A world table whose manufacturing flows are counted from hard minima, and the truth behind it."""
    rng = np.random.default_rng(seed)
    theta, theta_non, beta, kappa, rho, rho_non = 0.65, 0.4, 0.2, 4.12, 0.2, 0.15
    places = rng.random((count, 2)) * 5000
    distance = np.linalg.norm(places[:, None] - places, axis=2) + 300
    foreign = ~np.eye(count, dtype=bool)
    nearest = np.where(foreign, distance, np.inf).min(axis=0)
    level = rng.uniform(0.2, 0.5, count)
    costs = np.where(foreign, np.exp(level) * (distance / nearest) ** rho, 1)
    costs_non = np.where(foreign, np.exp(0.6) * (distance / nearest.min()) ** rho_non, 1)
    competitiveness, non = rng.normal(0, 0.4, (stages, count)), rng.normal(0, 0.4, count)
    final, alpha = rng.uniform(50, 150, count), rng.uniform(0.2, 0.3, count)

    sources, paid = cheapest_chains(competitiveness, costs, theta, kappa, goods, seed, log_luck)
    chains = count_chains(sources) * (theta ** np.arange(stages)[::-1])[:, None, None, None]
    reach = np.exp(non)[:, None] * costs_non**-kappa
    shares_non, inputs = reach / reach.sum(axis=0), np.zeros(count)
    for _ in range(100):
        flows = chains @ (alpha * final + beta * inputs)
        flows_non = shares_non * ((1 - alpha) * final + (1 - beta) * inputs)
        by_user = np.column_stack([theta * flows[0].sum(axis=1), theta_non * flows_non.sum(axis=1)])
        inputs = by_user.sum(axis=1)
    last = flows[-1] / flows[-1].sum(axis=0)
    intermediate = np.stack([beta * last, (1 - beta) * shares_non], axis=1)[..., None] * by_user
    intermediate[:, 0, :, 0] += flows[:-1].sum(axis=0)
    table = multistage.WorldTable(
        countries=[f"C{n}" for n in range(count)],
        industries=["Manufacturing", "Other"],
        intermediate=intermediate,
        final=np.stack([last * alpha * final, shares_non * (1 - alpha) * final], axis=1),
    )
    labor = rng.uniform(1, 3, count)
    wage = table.value_added.sum(axis=1) / labor
    log_price = beta * paid.mean(axis=0) - (1 - beta) * (np.euler_gamma + np.log(reach.sum(axis=0))) / kappa
    log_technology = np.vstack(
        [competitiveness + kappa * (1 - theta) * np.log(wage), non + kappa * (1 - theta_non) * np.log(wage)]
    )
    log_technology[[0, -1]] += kappa * np.outer([theta, theta_non], log_price)
    return SimpleNamespace(
        table=table,
        distances=distance,
        labor=labor,
        costs=costs,
        costs_non=costs_non,
        rho=rho,
        theta=theta,
        theta_non=theta_non,
        beta=beta,
        alpha=alpha,
        log_technology=log_technology - log_technology[:, :1],
    )


def small_economy(seed=0, stages=2, tariffs=0.0, imbalance=0.0):
    """Four unlike countries with costs low enough that a count sees every chain."""
    rng = np.random.default_rng(seed)
    competitiveness, costs, size = random_sourcing(4, stages, seed, level=1.7, spread=0.4)
    return multistage.Economy(
        countries=["A", "B", "C", "D"],
        technology=np.exp(competitiveness),
        trade_costs=costs,
        labor=size,
        final_share=rng.uniform(0.2, 0.4, 4),
        tariffs=tariffs * rng.random((stages, 4, 4)) * (1 - np.eye(4)),
        tariffs_non=tariffs,
        trade_balance=imbalance * np.array([1, -1, 0.5, -0.5]),
    )
