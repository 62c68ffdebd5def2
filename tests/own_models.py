"""Models as a user would write them, with nothing of pdzoo's."""

import pymc as pm


def by_hand(portfolio):
    with pm.Model(coords={"year": portfolio.years}) as model:
        pd, rho = pm.Beta("pd", 1, 400), pm.Beta("rho", 12.6, 50.4)
        factor = pm.Normal("factor", dims="year")
        probit = (pm.math.probit(pd) - pm.math.sqrt(rho) * factor) / pm.math.sqrt(1 - rho)
        rate = pm.math.invprobit(probit)
        pm.Binomial("defaults", portfolio.obligors, rate, observed=portfolio.defaults, dims="year")
    return model


def independent(portfolio):
    print("a print of the user's own")
    portfolio = portfolio.pooled()
    with pm.Model(coords={"year": portfolio.years}) as model:
        obligors = pm.Data("obligors", portfolio.obligors, dims="year")
        pd = pm.Beta("pd", 1, 400)
        pm.Deterministic("level", pm.math.logit(pd))
        pm.Binomial("defaults", obligors, pd, observed=portfolio.defaults, dims="year")
    return model


def each_grade_alone(portfolio):
    obligors, defaults = portfolio.counts()
    with pm.Model(coords={"year": portfolio.calendar, "grade": portfolio.grades}) as model:
        pd = pm.Beta("pd", 1, 20, dims="grade")
        pm.Binomial("defaults", obligors, pd, observed=defaults, dims=("year", "grade"))
    return model
