"""Stress the best grade of a SIMULATED bank, borrowing from the grades below it."""

import pdzoo

if __name__ == "__main__":
    print("The data, macro series and scenarios are simulated.")
    table = pdzoo.stress(
        "simulated-bank",
        reference_grades=["A", "BBB", "BB", "B"],
        macro="simulated-macro",
        scenarios="simulated-scenarios",
        formula="gdp_growth + unemployment",
    )
    print(table.to_string(index=False), table.attrs["verdict"], *table.attrs["notes"], sep="\n")
