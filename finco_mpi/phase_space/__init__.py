"""End points in, ψ out: sampling, caustics, selection and synthesis."""
