"""Table 6.2: self-convergence with κ near 1e-8 and F = 1e4, in plain and weighted norms."""

from ngsolve import CF, exp, sin, x, y

from forchbench import Flow, Mesh, Norms, Study, solve


def flow(n: int) -> Flow:
    return Flow(
        Mesh.box([2, 1], [2 * n, n]),
        kappa=1e-8 * (1 + exp(-0.5 * (10 * y - 5 - sin(10 * x)) ** 2)),
        forchheimer=1e4,
        r=3,
        inflow={"left": CF((2.5 * y * (1 - y), 0))},
        pressure={"right": 0},
    )


def run(study: Study) -> None:
    with study.convergence() as store:
        for degree in (0, 1):
            reference = solve(flow(129), degree=degree)
            norms = Norms(reference.flow, degree)
            pressure_norm = norms.linearised_pressure(about=reference.pressure)
            for n in (2, 3, 5, 9, 17, 33):
                solution = solve(flow(n), degree=degree)
                e_u, e_p = reference.velocity - solution.velocity, reference.pressure - solution.pressure
                div_e = 0  # both are free of divergence, up to the mass defect in the table
                velocity_error, pressure_error = norms.plain(e_u, div_e, e_p)
                terms = norms.weighted_velocity(e_u, div_e)
                store(
                    solution,
                    n,
                    velocity_error=velocity_error,
                    pressure_error=pressure_error,
                    darcy_velocity_error=terms[0],
                    weighted_velocity_error=sum(terms),
                    weighted_pressure_error=pressure_norm(e_p),
                )
        reference.write_vtu(study.out / "solution.vtu")
        reference.write_picture(study.out / "solution.png")
