"""The county is written again from docs/simulation.md, slowly, with a coin for each person, event and day."""

import math
import random
from collections import Counter, defaultdict
from statistics import NormalDist
from types import SimpleNamespace

STATIONS = ("jail", "wr", "hd")


def poisson(rng, mean):
    count, product = 0, rng.random()
    while product > math.exp(-mean):
        count, product = count + 1, product * rng.random()
    return count


def replication(scenario, seed):
    """Return the static rule's counts and mean occupancies after the warm-up."""
    rng, s = random.Random(seed), {parameter.name: parameter.value for parameter in scenario.parameters}
    warm_up, days, decay, mild = (
        s["run.warm_up"],
        scenario.total_days,
        s["recidivism.decay"],
        1 - s["arrivals.severe_share"],
    )
    capacity = {"jail": s["jail.capacity"], "wr": s["wr.capacity"]}
    capacity["hd"] = s["staffing.caseload"] * (s["staffing.managers"] - s["staffing.overhead"])
    three_years = sum(decay**t for t in range(1095))
    residents, returning, tally = [], defaultdict(list), Counter()

    def newcomer():
        rank = rng.random()
        return SimpleNamespace(rank=rank, group="severe" if rank >= mild else "mild", need=rng.random(), offended=False)

    def hazard(person):
        logit = NormalDist(s["recidivism.logit_mean"], s["recidivism.logit_sd"]).inv_cdf(person.rank)
        treated = (
            1
            if person.at == "jail"
            else 1 - s["recidivism.treatment_effect"] * s[f"{person.at}.treatment"] * person.need
        )
        return -math.log(1 - 1 / (1 + math.exp(-logit))) / three_years * treated

    def count(name, amount=1):
        tally[name] += amount * (day >= warm_up)

    def leave(person, offence):
        residents[:] = [other for other in residents if other is not person]
        person.offended = False
        if offence is not None and s["recidivism.returns"]:
            returning[offence + 1].append(newcomer() if s["recidivism.redrawn"] else person)

    for day in range(days):
        count("returns", len(returning[day]))
        queue = returning[day] + [newcomer() for _ in range(poisson(rng, s["arrivals.per_week"] / 7))]
        for person in sorted(queue, key=lambda person: person.group == "mild"):
            liking = ("wr", "hd", "jail") if person.rank < 1 - s["static.jail_share"] else STATIONS
            room = [j for j in liking if sum(other.at == j for other in residents) < s[f"{j}.limit"]]
            person.at = room[0] if room else "jail"  # Someone at large is as untreated as in jail.
            if not room:
                later = range(day, day + s["recidivism.window"])
                offence = next(
                    (t for t in later if rng.random() > math.exp(-hazard(person) * decay ** (t - day))), None
                )
                count("unplaced")
                count("recidivism", offence is not None)
                leave(person, offence)
                continue
            count(f"{person.at}_placed_{person.group}")
            credited = rng.random() < s["time_served.share"]
            served = rng.randint(s["time_served.least_days"], s["time_served.most_days"]) * credited
            person.start, person.end = day, day + max(1, s[f"{person.at}.stay.{person.group}"] - served) - 1
            residents.append(person)
        present = Counter(person.at for person in residents)
        excess = {j: max(0, present[j] - capacity[j]) / capacity[j] for j in STATIONS}
        for j in STATIONS:
            count(j, present[j] / s["run.days"])
            count(f"{j}_full", (present[j] == s[f"{j}.limit"]) / s["run.days"])
            count(f"{j}_overflow", (present[j] == s[f"{j}.limit"] or present[j] > capacity[j]) / s["run.days"])
            count(f"{j}_peak", max(0, present[j] - tally[f"{j}_peak"]))
        for person in rng.sample(residents, len(residents)):  # The last beds in jail go by lot.
            at, jailed = person.at, False
            is_full = sum(other.at == "jail" and other.end > day for other in residents) >= s["jail.limit"]
            factor = 1 + s["congestion.recidivism"] * excess[at]
            if at != "jail":
                for _ in range(
                    poisson(rng, s[f"{at}.violation.{person.group}"] * (1 + s["congestion.violations"] * excess[at]))
                ):
                    count("violations", is_full or not jailed)
                    jailed |= rng.random() < s["violations.jailed_share"]
                at_risk = not person.offended and day - person.start < s["recidivism.window"]
                if at_risk and rng.random() > math.exp(-hazard(person) * factor * decay ** (day - person.start)):
                    count("recidivism")
                    person.offended = True
            other = "mild" if person.group == "severe" else "severe"
            if rng.random() < s[f"{at}.turn.{other}"]:
                if s["recidivism.follows_class"] and other == "mild":
                    person.rank = (person.rank - mild) / (1 - mild) * mild
                elif s["recidivism.follows_class"]:
                    person.rank = mild + person.rank / mild * (1 - mild)
                person.group = other
            if jailed and is_full:
                count("violators_not_jailed", not (person.offended and s["recidivism.ends_stay"]))
                jailed = False
            if person.offended and (s["recidivism.ends_stay"] or (day == person.end and not jailed)):
                leave(person, day)
            elif jailed:
                count("violators_jailed")
                person.at, person.start, person.end = "jail", day + 1, day + s["violations.jail_days"]
            elif day == person.end:
                free_from, rate = day + 1 if at == "jail" else person.start, hazard(person) * factor
                later = range(day + 1, person.start + s["recidivism.window"])
                offence = next((t for t in later if rng.random() > math.exp(-rate * decay ** (t - free_from))), None)
                count("recidivism", offence is not None)
                leave(person, offence)
    return tally
