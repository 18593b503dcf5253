"""The model: its specification, terms, links, copulas and priors, laid out on a panel."""
