"""Back-test the assigned PDs of a SIMULATED bank, whose PD for BB is less than half the truth."""

import pdzoo

if __name__ == "__main__":
    print("The data are simulated.")
    columns = ["grade", "defaults", "pd", "jeffreys_p", "correlated_p", "verdict"]
    for rho in (0.12, 0.03):
        table = pdzoo.backtest("simulated-bank", rho=rho)
        print(f"\nOver all years, with rho {rho}:")
        print(table[table.year.isna()][columns].fillna("all").to_string(index=False))

    by_year = pdzoo.backtest("simulated-bank").query("grade.isna() and year.notna()")
    worst = by_year.loc[by_year.shock_q50.idxmin()]
    print(f"\nThe worst year was {worst.year}: {worst.explanation}.")
