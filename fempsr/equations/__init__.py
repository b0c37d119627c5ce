"""The equations: the field's weak form, and those for I(Ψ) and the separatrix.

The unknown field is `excess` = Ψ/Ψ_open − 1: negative on open lines and positive in the closed
zone. It keeps its digits next to the separatrix, where Ψ/Ψ_open would round to 1.
"""
