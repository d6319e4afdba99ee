"""`wo.model` against the fast path, and ArviZ's usual calls on `idata`."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wearout as wo
from wearout.data.files.source import Source
from wearout.data.read import read_log
from wearout.data.spec import DataSpec
from wearout.models.families import BUILT_IN
from wearout.models.families.family import NUMPY
from wearout.models.fitting import modes_of, only_mode
from wearout.models.inference import pymc_models
from wearout.models.inference.formulation import formulate
from wearout.models.inference.peaks import peaks
from wearout.models.inference.space import ParameterSpace
from wearout.models.priors.distributions import shared_priors
from wearout.models.spec import LifeSpec

pytestmark = pytest.mark.sampling

RNG = np.random.default_rng(0)
AGES = (100 * RNG.weibull(2, 40)).round(1) + 5
LIVES = pd.DataFrame({"hours": np.minimum(AGES, 120), "failed": AGES < 120})
LOGS = {
    "lifetimes": (LIVES.assign(entry=RNG.integers(0, 5, 40), count=RNG.integers(1, 3, 40)), {}),
    "bounds": (
        pd.DataFrame({"lower": [0, 30, 70, 50, 90], "upper": [30, 60, 70, None, None], "count": [2, 5, 1, 4, 9]}),
        {},
    ),
    "tests": (pd.DataFrame({"hours": [30, 60, 90], "tested": 20, "failed": [1, 4, 9]}), {"detection": 0.9}),
    "histories": (
        pd.DataFrame({"asset": [*"AAABB"], "age": [40, 70, 90, 55, 80], "status": [*"FFSFS"]}),
        {"age": "age", "repair": "minimal"},
    ),
    "totals": (pd.DataFrame({"pump": [*"ABC"], "failures": [2, 0, 5], "hours": [200, 150, 420]}), {}),
}
FITTED = [family.name for family in BUILT_IN if not (family.is_fixed or family.richer)]
CASES = [(family, shape) for family in FITTED for shape in LOGS if shape != "totals" or family == "exponential"]


def problems(log, data, pool=None, **life):
    seen = read_log(DataSpec(file="log", **data), {"log": Source.from_frame(log)}, None).observations
    spec = LifeSpec(data=DataSpec(file="log", **data), **life)
    return [
        formulate(spec, own, "hours", pool).problem for own in [only_mode(seen, m) for m in modes_of(seen)] or [seen]
    ]


def density(model):
    """A model's log density at a flat point, without compiling to machine code."""
    function, start = model.compile_logp(mode="FAST_COMPILE"), model.initial_point()
    ends = np.cumsum([value.size for value in start.values()])
    return lambda point: function(
        {k: p.reshape(v.shape) for (k, v), p in zip(start.items(), np.split(point, ends[:-1]), strict=True)}
    )


def fast_path(problem):
    """The density that nutpie samples, and its start."""
    import pymc as pm
    import pytensor.tensor as pt

    target = pymc_models.continuous(problem)
    with pm.Model() as model:
        target.build({name: pt.as_tensor(np.asarray(each)) for name, each in target.data.items()})
    return density(model), np.concatenate([np.ravel(target.start[each.name]) for each in model.free_RVs])


def assert_same_density(model, *problems):
    fast, starts = zip(*map(fast_path, problems), strict=True)
    ours, gaps = density(model), []
    for _ in range(3):
        points = [start + RNG.normal(0, 0.3, len(start)) for start in starts]
        gaps.append(ours(np.concatenate(points)) - sum(each(point) for each, point in zip(fast, points, strict=True)))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(("family", "shape"), CASES)
def test_its_density_is_that_of_the_fast_path(family, shape):
    log, keys = LOGS[shape]
    model, (problem,) = wo.model(log, family=family, **keys), problems(log, keys, family=family)
    if not problem.family.on_grid:
        return assert_same_density(model, problem)
    # The fast path sums the shape out, so each cell is held to the term that it adds there.
    (shapes, masses), gaps, function = problem.priors["shape"].grid(), [], model.compile_logp(mode="FAST_COMPILE")
    for cell, free in ((20, -0.3), (35, 0.2), (50, 0.0)):
        values = {"shape": shapes[cell], "alpha": np.exp(free - shapes[cell] * problem.alpha_log_age)}
        expected = masses[cell] + problem.priors["alpha"].log_density(free) + problem.log_likelihood(values)
        gaps.append(function({"shape_cell": cell, "alpha_in_typical_lives_log__": free}) - expected)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        ("weibull-threshold", "bounds"),
        ("weibull-fraction", "tests"),
        ("weibull-mixture", "lifetimes"),
        ("bathtub", "histories"),
    ],
)
def test_a_richer_family_has_one_density_in_all_three_forms(family, shape):
    log, keys = LOGS[shape]
    model, (problem,) = wo.model(log, family=family, **keys), problems(log, keys, family=family)
    space, (fast, _), ours, gaps = ParameterSpace(problem), fast_path(problem), density(model), []
    order = sorted(
        range(space.size), key=lambda at: bool(problem.bounded) and list(space.priors)[at] == problem.bounded.name
    )
    for point in peaks(space)[0].point + RNG.normal(0, 0.3, (3, space.size)):
        public = point[order]
        if problem.bounded:
            # A truncated variable is sampled as the logit of its share of its limit.
            values = space.values(point[None])
            limit = problem.bounded.limit(values, problem.first_failures, None, NUMPY)
            public[-1] = special.logit(values[problem.bounded.name] / limit).item()
            share = special.expit(public[-1])
        slope = 0.0
        if family == "weibull-threshold":
            upper, value = problem.priors["threshold"].upper, values["threshold"].item()
            free = special.logit(value / upper)
            slope = np.log(value * (1 - value / upper) * np.exp(free - point[-1]) / (value * (1 - share)))
        gaps.append(np.array([fast(point[order]), ours(public) + slope]) - space.log_density(point))
    assert np.ptp(gaps, axis=0).max() < 1e-5


@pytest.mark.parametrize("family", ["weibull-threshold", "weibull-mixture"])
def test_a_pool_of_a_richer_family_keeps_its_limits(family):
    """The density is that of the priors and the likelihood at the values that the draws are turned into."""
    import pymc as pm
    import pytensor.tensor as pt

    log = LIVES.assign(part=[*"ab"] * 20, load=RNG.normal(size=40))
    (problem,) = problems(log, {"group": "part", "covariates": ["load"]}, ["a", "b"], family=family, pooling="partial")
    target, gaps = pymc_models.continuous(problem), []
    with pm.Model() as model:
        target.build({name: pt.as_tensor(np.asarray(each)) for name, each in target.data.items()})
    function, starts = density(model), {each.name: np.asarray(target.start[each.name]) for each in model.free_RVs}
    shared = {k: v for name, prior in problem.priors.items() for k, v in shared_priors(name, prior).items()}
    ends = np.cumsum([start.size for start in starts.values()])[:-1]

    def unconstrained(point):
        free = {k: each.reshape(starts[k].shape) for k, each in zip(starts, np.split(point, ends), strict=True)}
        draws = target.expand({name: np.asarray(each) for name, each in free.items()}, None)
        parts = {name: prior.unconstrain(draws[name]) for name, prior in (problem.unknown | shared).items()}
        return draws, parts, np.concatenate([np.ravel(each) for each in (*parts.values(), draws["effects"])])

    for _ in range(3):
        point = np.concatenate([each.ravel() for each in starts.values()]) + RNG.normal(0, 0.2, ends[-1] + 2)
        draws, parts, flat = unconstrained(point)
        slopes = [(unconstrained(point + step)[2] - flat) / 1e-7 for step in 1e-7 * np.eye(len(point))]
        expected = problem.log_likelihood(draws) + np.linalg.slogdet(slopes)[1] - 0.5 * draws["effects"][0] ** 2
        expected += sum(prior.log_density(parts[name]) for name, prior in shared.items())
        for name, prior in problem.unknown.items():
            middle = prior.unconstrain(draws[f"{name}_median"])
            expected += stats.norm.logpdf(parts[name], middle, draws[f"{name}_sigma"]).sum()
        gaps.append(function(point) - expected)
    assert np.ptp(gaps) < 1e-4


def test_pools_covariates_modes_and_bounded_priors():
    log = LIVES.assign(part=[*"ab"] * 20, load=RNG.normal(size=40), cause=RNG.choice(["x", "y"], 40))
    data = {"group": "part", "covariates": ["load"]}
    model = wo.model(log, **data, pooling="partial")
    assert_same_density(model, *problems(log, data, ["a", "b"], pooling="partial"))
    assert {"shape", "scale", "shape_median", "scale_sigma", "effects"} <= model.named_vars.keys()
    shape = {"dist": "uniform", "lower": 0.5, "upper": 5}
    model = wo.model(log, mode="cause", shape=shape)
    assert_same_density(model, *problems(log, {"mode": "cause"}, shape=shape))
    assert {"mode1_shape", "mode2_scale"} <= model.named_vars.keys()


@pytest.mark.parametrize(
    ("shape", "family", "observed"), [("lifetimes", "weibull", "age"), ("totals", "exponential", "failures")]
)
def test_sampling_both_predictives_and_an_extension(shape, family, observed):
    import arviz as az
    import pymc as pm

    log, keys = LOGS[shape]
    exact = wo.fit(log, family=family, engine="exact", **keys)
    name = exact.law.time_parameter
    with wo.model(log, family=family, **keys) as model:
        pm.Deterministic("doubled", 2 * model[name])
        idata = pm.sample(500, tune=500, chains=2, cores=1, random_seed=0, progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=0)
        replicates = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False).posterior_predictive[
            observed
        ]
        pm.compute_log_likelihood(idata, progressbar=False)
    assert (
        abs(float(idata.posterior["doubled"].mean()) / 2 - exact.parameters[name].mean)
        < 0.25 * exact.parameters[name].sd
    )
    assert prior.prior_predictive[observed].shape[1:] == (20, replicates.shape[-1])
    assert float(replicates.mean()) == pytest.approx(float(idata.observed_data[observed].mean()), rel=0.1)
    assert az.loo(idata, pointwise=True).pareto_k.size == replicates.shape[-1]


@pytest.mark.parametrize("shape", ["bounds", "tests", "histories"])
def test_the_prior_predictive_of_other_logs(shape):
    import pymc as pm

    with wo.model(LOGS[shape][0], **LOGS[shape][1]) as model:
        drawn = pm.sample_prior_predictive(50, random_seed=0).prior_predictive[model.observed_RVs[0].name]
    assert np.isfinite(drawn).all() and float(drawn.std()) > 0


@pytest.mark.parametrize(("keys", "words"), [({"family": "auto"}, "blend"), ({"group": "failed"}, "pooling")])
def test_what_is_several_models_is_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.model(LIVES, event="failed", **keys)


def test_arviz_takes_a_fit(root):
    import arviz as az
    import matplotlib as mpl

    mpl.use("agg")
    lives = {family: wo.fit(LIVES, family=family) for family in ("weibull", "exponential")}
    idata, draws = lives["weibull"].idata, lives["weibull"].draws
    truth = stats.weibull_min(draws["shape"][:, None], scale=draws["scale"][:, None])
    pointwise = np.where(LIVES.failed, truth.logpdf(LIVES.hours), truth.logsf(LIVES.hours))
    assert idata.log_likelihood["age"].to_numpy().reshape(4000, 40) == pytest.approx(pointwise)
    assert az.compare({family: life.idata for family, life in lives.items()}).index[0] == "weibull"
    assert float(az.loo(idata, pointwise=True).pareto_k.max()) < 0.7
    assert float(np.log(idata.prior["shape"]).std()) == pytest.approx(0.6, rel=0.01)
    replicates = idata.posterior_predictive["age"]
    assert float(replicates.max()) == 120
    assert float((replicates == 120).mean()) == pytest.approx(1 - LIVES.failed.mean(), abs=0.06)
    assert idata.observed_data["lower"].size == 40
    if hasattr(az, "plot_ppc"):
        plots = [az.plot_ppc(idata, num_pp_samples=20), az.plot_dist_comparison(idata), az.plot_loo_pit(idata, y="age")]
    else:
        plots = [az.plot_ppc_dist(idata), az.plot_prior_posterior(idata), az.plot_loo_pit(idata)]
    assert all(each is not None for each in [*plots, az.plot_trace(idata), az.plot_energy(idata)])


@pytest.mark.parametrize("shape", LOGS)
def test_each_units_likelihood_adds_up_to_the_logs(shape):
    log, keys = LOGS[shape]
    life, (problem,) = (
        wo.fit(log, family="exponential", engine="exact", **keys),
        problems(log, keys, family="exponential"),
    )
    (name,) = life.idata.observed_data.data_vars
    total = life.idata.log_likelihood[name].sum("unit").to_numpy().ravel()
    assert np.ptp(total - problem.log_likelihood(life.draws)) < 1e-8
    assert life.idata.posterior_predictive[name].shape == (4, 1000, life.idata.observed_data[name].size)


@pytest.mark.exhaustive
def test_pools_blends_modes_and_long_logs(root):
    import arviz as az

    pool = wo.run(
        {"life": {"pooling": "partial", "data": {"file": root / "data/plant_simulated.csv", "group": "part"}}}
    )
    assert {"energy", "lp", "diverging"} <= set(pool.idata.sample_stats.data_vars)
    assert az.loo(pool.idata, pointwise=True).pareto_k.size == 211
    blend = wo.fit(LIVES, family="auto")
    assert {"energy", "weibull_energy", "gamma_lp"} <= set(blend.idata.sample_stats.data_vars)
    assert np.isfinite(blend.idata.log_likelihood["age"]).all()
    modes = wo.fit(LIVES.assign(cause=[*"xy"] * 20), mode="cause", engine="exact")
    assert float(modes.idata.posterior_predictive["age"].mean()) == pytest.approx(LIVES.hours.mean(), rel=0.1)
    long = wo.fit(LIVES.assign(count=30), engine="exact")
    assert not hasattr(long.idata, "log_likelihood")
    assert long.to_idata(pointwise=True).log_likelihood["age"].shape == (4, 1000, 1200)
