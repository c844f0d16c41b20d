"""Draw the manual's pictures into this folder. It needs matplotlib: `python docs/pictures/draw.py`.

The tutorial's code is run to get its figures, so run this again whenever that code changes.
"""

import re
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).parent
POWER, GAS, PLUGIN, MUTED = "#0072b2", "#b35400", "#007a5a", "#6b6b6b"  # Told apart in colour blindness too.
BUS_PLACES = {0: (1.0, 4.3), 1: (3.0, 4.3), 2: (5.0, 4.3), 3: (5.0, 2.7), 4: (1.0, 2.7)}
NODE_PLACES = {"field": (0.4, 0.0), "junction": (2.7, 0.0), "city": (5.0, 0.0)}

plt.switch_backend("svg")
plt.rcParams.update(
    {
        "svg.fonttype": "none",  # Text stays text, which keeps the files small.
        "svg.hashsalt": "gridgas",  # The same figures then give the same file.
        "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
        "font.size": 11,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
    }
)


def run_tutorial():
    names = {"__name__": __name__}
    for block in re.findall(r"(?ms)^```python\n(.*?)^```$", (HERE.parent / "tutorial.md").read_text()):
        exec(block, names)
    return names


def canvas(size, across, up):
    figure, axes = plt.subplots(figsize=size)
    axes.set(xlim=across, ylim=up)
    axes.axis("off")
    return figure, axes


def box(axes, place, text, colour, **style):
    outline = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": colour, "lw": 1.5}
    axes.text(*place, text, ha="center", va="center", bbox=outline, **style)


def arrow(axes, start, end, colour):
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.8})


def draw_system(system):
    figure, axes = canvas((6, 4.2), (-0.5, 6.3), (-0.9, 4.9))
    grid, gas = system.grid, system.gas
    for line in grid.line.itertuples():
        axes.plot(*zip(BUS_PLACES[line.from_bus], BUS_PLACES[line.to_bus], strict=True), color=POWER)
    loads = grid.load.groupby("bus")["p_mw"].sum()
    for bus, place in BUS_PLACES.items():
        load = f"\nload {loads[bus]:.0f} MW" if bus in loads else ""
        box(axes, place, f"bus {bus}{load}" + "\nwind farm" * (bus == system.plugins["wind"].bus), POWER)
    for name, pipe in gas.links.items():
        (left, height), (right, _) = NODE_PLACES[pipe.from_node], NODE_PLACES[pipe.to_node]
        axes.plot([left, right], [height, height], color=GAS, lw=4)
        axes.text((left + right) / 2, height - 0.4, name, ha="center", color=GAS)
    labels = {
        "field": f"field\n{gas.nodes['field'].p_fixed:g} bar",
        "junction": "junction",
        "city": f"city\n≥ {gas.nodes['city'].p_min:g} bar",
    }
    for node, place in NODE_PLACES.items():
        box(axes, place, labels[node], GAS)
    arrow(axes, (5.0, 0.45), (5.0, 2.25), PLUGIN)
    axes.text(5.15, 1.3, "turbine", color=PLUGIN)
    arrow(axes, (1.2, 2.25), (2.6, 0.3), PLUGIN)
    axes.text(2.15, 1.2, "power-to-gas\n(step 5)", color=PLUGIN)
    return figure


def draw_pressure(result, unlimited, turbine, floor):
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(6, 4.6))
    for run, label, style in ((unlimited, "without the limit", "--"), (result, "with the limit", "-")):
        above.plot(run.pressure["city"], style, marker="o", color=GAS, label=label)
        below.plot(run["generators"]["p_mw"][turbine], style, marker="o", color=POWER, label=label)
    above.axhline(floor, color=MUTED, lw=1, zorder=0)
    above.text(0, floor + 0.7, f"minimum, {floor:g} bar", color=MUTED)
    above.set(ylabel="city's pressure, bar")
    below.set(xlabel="hour", ylabel="turbine, MW", ylim=(0, None))
    above.legend(loc="lower left")
    below.legend(loc="lower left")
    return figure


def draw_remedies(runs, turbine, hours):
    figure, panels = plt.subplots(1, len(hours), sharex=True, sharey=True, figsize=(6, 2.2))
    for axes, hour in zip(panels, hours, strict=True):
        output = [run["generators"]["p_mw"].loc[hour, turbine] for run in runs.values()]
        axes.bar_label(axes.barh(list(runs), output, color=POWER), fmt="%.0f", padding=3)
        axes.set(title=f"hour {hour}", xlabel="turbine, MW")
        axes.margins(x=0.25)
    panels[0].invert_yaxis()
    return figure


def draw_levels():
    figure, axes = canvas((6, 3.8), (0, 10), (0, 10))
    leader = "Leader: electricity\nchooses units, wind and power-to-gas\nat least cost (1), within (2) to (13)"
    follower = "Follower: gas\nchooses wells, flows and pressures\nat least cost (14), within (15) to (20)"
    box(axes, (5, 8.4), leader, POWER, linespacing=1.5, size=12)
    box(axes, (5, 1.6), follower, GAS, linespacing=1.5, size=12)
    arrow(axes, (4.3, 6.9), (4.3, 3.1), POWER)
    axes.text(4.1, 5, "the gas burnt and\nmade at each node (13)", ha="right", va="center", color=POWER)
    arrow(axes, (5.7, 3.1), (5.7, 6.9), GAS)
    axes.text(5.9, 5, "whether it can be served;\nin nodal pricing,\nalso its price (24)", va="center", color=GAS)
    return figure


if __name__ == "__main__":
    made = run_tutorial()
    system, result, turbine = made["system"], made["result"], made["turbine"]
    runs = {"as built": result, "power-to-gas": made["with_p2g"], "interruptible": made["with_cuts"]}
    figures = {
        "tutorial-system": draw_system(system),
        "tutorial-pressure": draw_pressure(result, made["unlimited"], turbine, system.gas.nodes["city"].p_min),
        "tutorial-remedies": draw_remedies(runs, turbine, made["floor"]["period"].tolist()),
        "two-levels": draw_levels(),
    }
    for name, figure in figures.items():
        figure.savefig(HERE / f"{name}.svg", metadata={"Date": None, "Creator": None})
