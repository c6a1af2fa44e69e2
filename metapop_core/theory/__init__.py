"""Equilibria, Jacobians, spatial modes and Lyapunov exponents, for any model."""
