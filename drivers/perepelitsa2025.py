"""The figures and tables of Perepelitsa and Quaini (2025), doi:10.3389/fphy.2025.1644470."""

import functools
from pathlib import Path
from typing import Any

from drawing import Figure, draw_all, one_scale, panels
from experiments import LIMITERS, MESHES, centres, final, frames, norms, on_mesh, random_gammas

from crowdhpc import Frame, Scenario


@functools.cache
def outcome(name: str, dx: float, model: str, limiter: str = "van-leer") -> Frame:
    return final(on_mesh(name, dx, model, limiter))[1]


def histories(scenario: Scenario, **axes: Any) -> None:
    """Each named field of the corridor, at t = 0 to 4."""
    for frame in frames(scenario, range(5)):
        for name, axis in axes.items():
            axis.plot(centres(scenario), frame.fields[name], label=f"t = {frame.time:g}")
            axis.set(xlabel="x", ylabel=name, xlim=(-5, 5))
            axis.legend()


def show_square(axis: Any, values: Any, title: str) -> None:
    axis.figure.colorbar(axis.imshow(values, origin="lower", extent=(-11, 11, -11, 11)), ax=axis)
    axis.set(title=title, xlabel="x", ylabel="y")


def corridor_agents(_: Path) -> Figure:
    figure, (left, right) = panels(1, 2, "The corridor, with agents")
    histories(on_mesh("corridor", 0.025, "agents"), density=left, fear=right)
    return figure


def corridor_meshes(limiter: str) -> Figure:
    figure, axes = panels(2, 2, f"The corridor at t = 4, limiter {limiter}")
    for axis, dx in zip(axes, MESHES["corridor"], strict=True):
        for model in "hybrid", "agents":
            axis.plot(
                centres(on_mesh("corridor", dx)), outcome("corridor", dx, model, limiter).density, label=model
            )
        axis.axhline(15, color="orange", label="critical density")
        axis.set(xlabel="x", ylabel="density", xlim=(0, 4), title=f"Δx = Δq = {dx}")
    axes[0].legend()
    return figure


def corridor_gammas(_: Path) -> Figure:
    figure, axes = panels(1, 2, "The corridor, hybrid with minmod")
    for axis, gamma in zip(axes, (0.1, 10), strict=True):
        histories(
            on_mesh("corridor", 0.025, limiter="minmod").with_settings({"contagion.gamma": gamma}),
            density=axis,
        )
        axis.set_title(f"γ = {gamma}")
    return figure


def corridor_random_gamma(out: Path, model: str = "agents") -> Figure:
    figure, (left, middle, right) = panels(
        1, 3, f"The corridor, {model}, with each person's γ drawn from (0, 1)"
    )
    people, settings = random_gammas("corridor", out)
    left.plot(people[:, 0], people[:, -1], ".", markersize=2)
    left.set(xlabel="x", ylabel="γ")
    histories(on_mesh("corridor", 0.025, model).with_settings(settings), density=middle, fear=right)
    return figure


def square_gammas(out: Path) -> Figure:
    figure, (axis,) = panels(1, 1, "Each person's γ")
    x, y, _, gamma = random_gammas("square_evac", out)[0].T
    figure.colorbar(axis.scatter(x, y, 12, gamma), ax=axis)
    axis.set(xlabel="x", ylabel="y", aspect="equal")
    return figure


def square_agents(title: str, settings: dict[str, Any]) -> Figure:
    figure, axes = panels(2, 3, title)
    for n, frame in enumerate(
        frames(on_mesh("square_evac", 0.0625, "agents").with_settings(settings), [4, 4.5, 5])
    ):
        show_square(axes[n], frame.density, f"density, t = {frame.time:g}")
        show_square(axes[n + 3], frame.fear, f"fear, t = {frame.time:g}")
    one_scale(*axes[:3])
    one_scale(*axes[3:])
    return figure


def square_meshes(limiter: str) -> Figure:
    figure, axes = panels(2, 2, f"Density in the square at t = 5, limiter {limiter}")
    show_square(axes[0], outcome("square_evac", 0.0625, "agents").density, "agents")
    for axis, dx in zip(axes[1:], MESHES["square_evac"], strict=True):
        show_square(axis, outcome("square_evac", dx, "hybrid", limiter).density, f"hybrid, Δx = Δq = {dx}")
    one_scale(*axes)
    return figure


def tables(out: Path) -> None:
    lines = []
    for number, (name, norm) in enumerate(((name, norm) for name in MESHES for norm in (0, 1)), 1):
        widths = MESHES[name]
        lines += [f"\nTable {number}: hybrid minus agents in L{norm + 1}, {name}\n"]
        lines += [
            f"| limiter | {' | '.join(f'Δx = {dx}' for dx in widths)} |",
            "|---" * (len(widths) + 1) + "|",
        ]
        for limiter in LIMITERS:
            found = [
                norms(on_mesh(name, dx), outcome(name, dx, "hybrid", limiter), outcome(name, dx, "agents"))
                for dx in widths
            ]
            lines.append(f"| {limiter} | {' | '.join(f'{pair[norm]:.2f}' for pair in found)} |")
    (out / "tables.md").write_text("\n".join(lines) + "\n")
    print(*lines, sep="\n")


FIGURES: dict[str, Any] = {
    "3": corridor_agents,
    "7": corridor_gammas,
    "8": corridor_random_gamma,
    "13": square_gammas,
}
FIGURES["9"] = lambda _: square_agents("The square, with agents", {})
FIGURES["14"] = lambda out: square_agents("The square, with random γ", random_gammas("square_evac", out)[1])
# The paper leaves a random γ to agents alone.
HYBRID: dict[str, Any] = {
    "8-hybrid": lambda out: corridor_random_gamma(out, "hybrid"),
    "14-hybrid": lambda out: square_agents(
        "The square, hybrid, with random γ", random_gammas("square_evac", out)[1] | {"model": "hybrid"}
    ),
}
for offset, chosen in enumerate(LIMITERS):
    FIGURES[str(4 + offset)] = lambda _, limiter=chosen: corridor_meshes(limiter)
    FIGURES[str(10 + offset)] = lambda _, limiter=chosen: square_meshes(limiter)

if __name__ == "__main__":
    draw_all(
        __doc__,
        "perepelitsa2025",
        {name: FIGURES[name] for name in sorted(FIGURES, key=int)} | HYBRID | {"tables": tables},
    )
