"""One pass of each simulator at 41 countries, against the yardstick."""

from common import economy_of_41, timed, yardstick

from multistage import simulate_sourcing
from tests.oracles import log_errors


def main():
    arguments, truth = economy_of_41()
    unit, shares = yardstick(arguments)
    rows = {"NumPy yardstick": (unit, shares)}
    for name, repeats in (("paper", 7), ("logit", 100)):
        rows[name] = timed(lambda name=name: simulate_sourcing(*arguments, simulator=name).shares, repeats)
    print(f"{'':18}{'ms':>9}{'speed-up':>10}{'error, stage 1':>16}{'stage 2':>9}")
    for name, (seconds, shares) in rows.items():
        first, second = log_errors(shares, truth)
        print(f"{name:18}{1e3 * seconds:9.1f}{unit / seconds:10.1f}{first:16.3f}{second:9.3f}")


if __name__ == "__main__":
    main()
