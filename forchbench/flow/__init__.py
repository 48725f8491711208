"""One flow, discretised: coefficients, the drag law, spaces and the tangent system."""
