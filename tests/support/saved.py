"""Saving a system as a case, and comparing what each of the two compiles to."""

import numpy as np

import gridgas as gg


def compiled(system):
    problem = system._compiler()(system._horizon, {})
    program, matrix = problem.program, problem.program.rows.matrix
    arrays = [program.lower, program.upper, program.integer, program.pairs, program.curves.base, program.curves.scale]
    arrays += [matrix.indptr, matrix.indices, matrix.data, program.rows.lower, program.rows.upper]
    for cost in (problem.leader_cost, problem.follower_cost):
        arrays += [cost.linear, cost.quadratic, cost.constant]
    if (grid := problem.assembly.grid) is not None:  # Line limits become rows only during a solve.
        arrays += [grid.flow_min_mw, grid.flow_max_mw, grid.flows(np.arange(len(grid.buses), dtype=float))]
    return arrays, list(problem.assembly.notes)


def round_trip(system, folder):
    """The system as it loads, once it has proved to compile to the same bits."""
    system.save(folder)
    loaded = gg.load_case(folder)
    (before, notes), (after, loaded_notes) = compiled(system), compiled(loaded)
    for first, second in zip(before, after, strict=True):
        np.testing.assert_array_equal(first, second)
    assert (notes, list(system.plugins)) == (loaded_notes, list(loaded.plugins))
    return loaded


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
