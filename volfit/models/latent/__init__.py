"""What the models whose variance is never observed share: one filter over a grid of states."""

from volfit.models.latent import search  # noqa: F401  (it registers itself)
