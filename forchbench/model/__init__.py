"""The equations: meshes, coefficients, the tangent system, Newton's method and norms."""
