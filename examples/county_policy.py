"""A placement policy of your own. It is compared with the static rule on the same simulated people."""

import turnstile


def cheapest_with_room(arrival: "turnstile.Arrival", census: "turnstile.Census") -> str:
    """Keep Work Release for short stays, and otherwise go by the person's own expected cost."""
    if arrival.group == "mild" and "wr" in census.open:
        return "wr"
    return min([station for station in census.open if station != "wr"] or ["wr"], key=arrival.cost.__getitem__)


if __name__ == "__main__":
    print(turnstile.simulate("case-study", ["static", cheapest_with_room], replications=5))  # noqa: T201
