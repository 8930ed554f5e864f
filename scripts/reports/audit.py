"""The report of `audit`: a battery's log against the optimum as text, JSON, CSV and a page."""

import math

from ...agents import Audit
from ...agents.auditing.findings import CYCLES_FOR_ROUND_TRIP
from ...rbdp import cycles_by_depth, full_cycles
from ..console import Table, figure
from ..output import Output
from ..plots import plot_audit, plot_audit_day
from . import common, page
from .ageing import ageing_section
from .common import money
from .comparison import BILL_PARTS
from .page import Section
from .tariff import billed_peaks_kw, billing_periods, standing_lines

FORMAT = 1
_WORST_DAYS = 10
_HALF_CENT = 0.005


def present_audit(audit: Audit, output: Output, log_notes: list[str]) -> None:
    scenario, facts = audit.scenario, common.horizon_facts(audit.scenario)
    answer, sections = _answer(audit), _sections(audit)
    findings = list(audit.findings.values())
    tables = [section.content for section in sections if isinstance(section.content, Table)]
    notes = [*log_notes, *scenario.notes]
    summary = {"format": FORMAT, "currency": scenario.currency, "timezone": scenario.timezone}
    days = audit.by_day.reset_index()
    days["day"] = days["day"].dt.strftime("%Y-%m-%d")
    worst = days.nlargest(_WORST_DAYS, "regret_eur").to_dict("records")
    summary |= audit.summary() | {"worst_days": worst, "log": audit.log.origin, "scenario": facts}
    heading = common.heading(scenario, audit.log.steps)
    text = output.show(summary, notes, heading, *tables, *answer, *findings)
    settings = {"log": audit.log.origin, "period": summary["period"]} | facts["rules"]
    title = f"Battery audit: {scenario.name}"
    report = page.render(title, answer, [*findings, *notes], sections, settings, scenario, output)
    csv = common.labelled_csv(days, scenario)
    output.write({"report.html": report, "audit.json": text, "days.csv": csv})


def _answer(audit: Audit) -> list[str]:
    scenario, optimum = audit.scenario, audit.optimum
    days = scenario.dates(audit.log.steps)
    verb = "saved" if audit.savings_eur >= 0 else "lost"
    earned = f"The battery {verb} {money(abs(audit.savings_eur), scenario)}"
    possible = money(optimum.savings_eur, scenario)
    if math.isnan(audit.savings_share):
        lines = [f"{earned}, where even the optimum saves nothing."]
    elif audit.savings_eur < 0:
        lines = [f"{earned}, where the optimum would have saved {possible}."]
    else:
        lines = [f"{earned}, {audit.savings_share:.1%} of the optimum's {possible}."]
    lines.append(
        f"From {days.first_day} to {days.last_day} the site's bill was "
        f"{money(audit.plan.cost_eur, scenario)}. Without the battery it would have been "
        f"{money(audit.plan.no_storage_eur, scenario)}."
    )
    lines += standing_lines([audit.plan], scenario.currency)
    if audit.beats_the_model:
        lines.append(
            "The storage in the settings cannot save that much, so the real battery is better "
            "than its model. The log is billed as metered; correct the settings for a fair share."
        )
    else:
        lines.append(
            "The log is billed as metered. The optimum knows every price, load and PV output in "
            "advance, so no real controller can expect all of its savings."
        )
    if audit.compared:
        name, best = min(audit.agents.items(), key=lambda entry: entry[1].cost_eur)
        days = scenario.dates(audit.compared.log.steps)
        saved = money(best.yardstick.no_storage_eur - best.cost_eur, scenario)
        when = "In the same time"
        if audit.compared.log.steps != audit.log.steps:
            when = f"From {days.first_day} to {days.last_day}"
        lines.append(
            f"{when}, the controller {name} would have saved "
            f"{saved}, against the battery's {money(audit.compared.savings_eur, scenario)}."
        )
    return lines


def _sections(audit: Audit) -> list[Section]:
    sections = [Section("The bill", "Income is negative.", _bill(audit))]
    if audit.compared:
        contest = next(iter(audit.agents.values())).yardstick.site
        learnt, scored = contest.dates(contest.train_steps), contest.dates(contest.test_steps)
        text = (
            f"All from {scored.first_day} to {scored.last_day}. The controllers are simulated "
            "with the storage in the settings. Unless trained before, they learnt on "
            f"{learnt.first_day} to {learnt.last_day}."
        )
        if contest.load_foresight == "known" and not contest.has_constant_load:
            text += " They know the coming load and PV, which flatters them (--load-foresight)."
        text = " ".join([text, *next(iter(audit.agents.values())).yardstick.billing_notes])
        sections.append(Section("Other controllers", text, _controllers(audit, audit.compared)))
    text = "Energy counts on the day that it passes the meter"
    text += ", and a demand charge on the day of its peak." if audit.plan.peak_kw else "."
    sections.append(Section("Savings over time", text, plot_audit(audit)))
    if audit.plan.peak_kw:
        sections.append(
            Section("Peak shaving", "The peak that each period is billed for.", _peaks(audit))
        )
    worst = audit.by_day.nlargest(_WORST_DAYS, "regret_eur")
    worst = worst[worst["regret_eur"] > _HALF_CENT]
    if len(worst) and audit.regret_eur > _HALF_CENT:
        currency = audit.problem.currency
        rows = [
            {
                "Day": f"{day:%a %Y-%m-%d}",
                f"Battery {currency}": figure(row["savings_eur"]),
                f"Optimum {currency}": figure(row["optimum_savings_eur"]),
                f"Missed {currency}": figure(row["regret_eur"]),
                "In kWh": figure(row["charged_kwh"], ",.1f"),
                "Out kWh": figure(row["discharged_kwh"], ",.1f"),
            }
            for day, row in worst.to_dict("index").items()
        ]
        text = (
            "What the battery and the optimum saved. Energy that is bought on one day and used "
            "on the next shifts some money between the two."
        )
        sections.append(Section("The days that lost most", text, Table.of(rows)))
        picture = plot_audit_day(audit, worst.index[0])
        sections.append(Section("The worst day", "Discharging and export are negative.", picture))
    text = "The round trip is the energy discharged over the energy charged, on the AC side. "
    text += "What is left at the end counts too."
    if audit.cycles < CYCLES_FOR_ROUND_TRIP:
        text += " The log has too few cycles for more than a rough figure."
    sections.append(Section("The battery and its model", text, _against_the_model(audit)))
    problem, optimum = audit.problem, audit.optimum
    by_depth = cycles_by_depth(problem.storage, [problem.initial_kwh, *optimum.level_kwh])
    cycles = {
        "Battery": (audit.cycles, audit.cycles_by_depth),
        "Optimum": (full_cycles(problem, optimum.storage_kwh), by_depth),
    }
    ageing = ageing_section(cycles)
    text = f"{ageing.text} The battery's depths are estimated from its power."
    return [*sections, ageing._replace(text=text)]


def _bill(audit: Audit) -> Table:
    plans = audit.problem.no_storage, audit.plan, audit.optimum
    rows = [
        (BILL_PARTS.get(part, part.capitalize()), *(figure(plan.bill[part]) for plan in plans))
        for part in audit.plan.bill
        if max(abs(plan.bill[part]) for plan in plans) >= _HALF_CENT
    ]
    rows = rows if len(rows) > 1 else []
    rows.append(("Total", *(figure(plan.cost_eur) for plan in plans)))
    rows.append(("Saved", "", *(figure(plan.savings_eur) for plan in plans[1:])))
    return Table((f"Bill in {audit.problem.currency}", "No battery", "Battery", "Optimum"), rows)


def _controllers(audit: Audit, own: Audit) -> Table:
    best_cycles = full_cycles(own.problem, own.optimum.storage_kwh)
    entries = [("The battery, as metered", own.savings_eur, own.savings_share, own.cycles)]
    for name, score in audit.agents.items():
        saved_eur = score.yardstick.no_storage_eur - score.cost_eur
        entries.append((name, saved_eur, score.savings_share, score.cycles))
    entries.sort(key=lambda entry: -entry[1])
    entries.insert(0, ("Optimum", own.optimum.savings_eur, 1.0, best_cycles))
    days = "" if own.log.steps == audit.log.steps else f", {own.scenario.dates(own.log.steps)}"
    return Table(
        (f"Controller{days}", f"Saved {audit.problem.currency}", "Share", "Full cycles"),
        [
            (name, figure(eur), figure(share, ".1%"), figure(n, ",.0f"))
            for name, eur, share, n in entries
        ],
    )


def _peaks(audit: Audit) -> Table:
    periods = billing_periods(audit.scenario, audit.problem, audit.log.steps.start)
    columns = map(billed_peaks_kw, (audit.problem.no_storage, audit.plan, audit.optimum))
    rows = [
        (period.title, *(figure(peak_kw, ",.1f") for peak_kw in peaks_kw))
        for period, *peaks_kw in zip(periods, *columns, strict=True)
    ]
    return Table(("Peak in kW", "No battery", "Battery", "Optimum"), rows)


def _against_the_model(audit: Audit) -> Table:
    log, storage = audit.log, audit.problem.storage
    figures = [
        ("Highest charging kW", log.charge_kw.max(), storage.max_charge_kw, ",.1f"),
        ("Highest discharging kW", log.discharge_kw.max(), storage.max_discharge_kw, ",.1f"),
        ("Round trip", audit.round_trip, audit.model_round_trip, ".1%"),
        ("Final charge kWh, estimated", audit.plan.level_kwh[-1], audit.problem.final_kwh, ",.1f"),
    ]
    rows = [
        (name, figure(own, spec), "no limit" if model == math.inf else figure(model, spec))
        for name, own, model, spec in figures
    ]
    return Table(("Figure", "Battery", "Model"), rows)
