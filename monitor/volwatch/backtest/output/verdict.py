"""What the scores come to, in words that need no statistics."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum

from volwatch.backtest.scores import Loss, Results, Scores, SideCoverage
from volwatch.terminal.notes import counted

SIGNIFICANCE = 0.05
_FEWEST_EXPECTED = 5  # With fewer hits expected, even twice the rate would pass the test.
_FAR_OFF = 1.5  # Among many returns, a nearer rate can be significant, and yet harmless.


class Place(Enum):
    """How the model compares with the baselines."""

    BETTER = "clearly better"
    CLOSE = "too close to call"
    WORSE = "clearly worse"


class Rate(Enum):
    """How a rate of hits compares with the stated one."""

    RIGHT = "within luck of that"
    HIGH = "too often"
    LOW = "too seldom"
    UNKNOWN = "too little history to judge"


def verdict(results: Results) -> list[str]:
    """The sentences that open the output."""
    if len(results.assets) == 1:
        return asset_verdict(results.assets[0], results.model)
    lines = []
    for horizon in results.summary:
        places = [
            _place(scores.horizons[horizon], results.model)[0]
            for scores in results.assets
            if horizon in scores.horizons
        ]
        counts = ", ".join(f"{place.value} on {places.count(place)}" for place in Place)
        lines.append(
            f"Forecasting volatility {counted(horizon, 'step')} ahead for "
            f"{counted(len(places), 'asset')}, {results.model} was, beside each one's best "
            f"standard method, {counts}."
        )
    lines += _risk_of_all(results)
    if off := Counter(kind for scores in results.assets for kind in _kinds_off(scores)):
        counts = ", ".join(f"{kind} for {counted(n, 'asset')}" for kind, n in off.most_common())
        lines.append(f"The value at risk was clearly off for some kinds of return: {counts}.")
    if warned := sum(bool(scores.warnings) for scores in results.assets):
        lines.append(f"Some forecasts of {counted(warned, 'asset')} carried warnings: see below.")
    return lines


def asset_verdict(scores: Scores, model: str) -> list[str]:
    """Sentences on one asset: its accuracy, its highest level of value at risk, and any caveats."""
    lines = [
        f"Forecasting volatility {counted(horizon, 'step')} ahead, {_accuracy(losses, model)}"
        for horizon, losses in scores.horizons.items()
    ]
    lines += _risk(scores, model)
    lines += _kinds_off(scores).values()
    if scores.warnings:
        counts = (f"{code} on {counted(n, 'forecast')}" for code, n in scores.warnings.items())
        lines.append(f"Warnings, which say why a forecast may mislead: {', '.join(counts)}.")
    if scores.baselines_left_out:
        names = " and ".join(scores.baselines_left_out)
        lines.append(f"Too few returns have a range or realised variance to compare with {names}.")
    return lines


def _place(losses: dict[str, dict[str, Loss]], model: str) -> tuple[Place, str]:
    """The model's place by QLIKE, and the best baseline that shows it.

    It is better only if clearly ahead of every baseline, and worse if any is clearly ahead of it.
    """
    qlike = {name: each["qlike"] for name, each in losses.items()}
    own = qlike.pop(model).mean
    rivals = sorted(qlike, key=lambda name: qlike[name].mean)
    clear = {
        name
        for name, loss in qlike.items()
        if loss.diebold_mariano and loss.diebold_mariano.p_value < SIGNIFICANCE
    }
    if ahead := [name for name in rivals if name in clear and qlike[name].mean < own]:
        return Place.WORSE, ahead[0]
    if close := [name for name in rivals if name not in clear]:
        return Place.CLOSE, close[0]
    return Place.BETTER, rivals[0]


def _accuracy(losses: dict[str, dict[str, Loss]], model: str) -> str:
    place, rival = _place(losses, model)
    rivals = len(losses) - 1
    ahead = sum(each["qlike"].mean < losses[model]["qlike"].mean for each in losses.values())
    if ahead:
        rank = f"{model} was less accurate than {ahead} of the {rivals} standard methods"
    else:
        rank = f"{model} was more accurate than all {rivals} standard methods"
    if place is Place.CLOSE:
        return f"{rank}, but the gap to {rival} is not significant: it could be luck."
    if place is Place.WORSE:
        return f"{rank}. It lost to {rival} by more than luck explains."
    return f"{rank}, by more than luck explains. The nearest was {rival}."


def _rate(coverage: SideCoverage, level: float, horizon: int) -> Rate:
    if coverage.kupiec.p_value < SIGNIFICANCE:
        return Rate.HIGH if coverage.rate > 1 - level else Rate.LOW
    expected = coverage.scored / horizon * (1 - level)  # Among sums that do not overlap.
    return Rate.RIGHT if expected >= _FEWEST_EXPECTED else Rate.UNKNOWN


def _promise(level: float) -> str:
    stated, rest = f"{100 * level:g}%", f"{100 * (1 - level):g}%"
    return f"Losses should exceed the {stated} value at risk {rest} of the time."


def _risk(scores: Scores, model: str) -> Iterator[str]:
    if not scores.risk:
        return
    level = max(scores.risk)
    yield _promise(level)
    for horizon, levels in scores.horizon_risk.items():
        long, short = (
            f"{each.rate:.2%} of the time ({_rate(each, level, horizon).value})"
            for each in levels[level][model].values()
        )
        yield (
            f"Over {counted(horizon, 'step')}, a long position's did {long}, "
            f"and a short one's {short}."
        )


def _kinds_off(scores: Scores) -> dict[str, str]:
    """A sentence for each kind of return whose rate of hits is far off, and not by luck.

    The test allows for the number of kinds, or one of them would often fail by chance.
    """
    sentences = {}
    for kind, of_kind in scores.kinds.items():
        if not of_kind.risk:
            continue
        level = max(of_kind.risk)
        sides, stated = of_kind.risk[level], 2 * (1 - level)
        is_near = stated / _FAR_OFF < sides.rate < stated * _FAR_OFF
        if not is_near and sides.kupiec.p_value < SIGNIFICANCE / len(scores.kinds):
            rate = Rate.HIGH if sides.rate > stated else Rate.LOW
            sentences[kind] = (
                f"Returns {kind} exceeded it {rate.value}: {sides.rate:.2%} of the time on the "
                f"two sides together, where {100 * stated:g}% is right."
            )
    return sentences


def _risk_of_all(results: Results) -> Iterator[str]:
    if not results.assets[0].risk:
        return
    level = max(results.assets[0].risk)
    rates = Counter(
        _rate(coverage, level, horizon)
        for scores in results.assets
        for horizon, levels in scores.horizon_risk.items()
        for coverage in levels[level][results.model].values()
    )
    counts = ", ".join(f"{rates[rate]} {rate.value}" for rate in Rate if rates[rate])
    yield _promise(level)
    yield (f"Checked for each asset, side and horizon: {counts}. Luck alone fails 1 check in 20.")
