"""What the models whose variance is never observed share: one filter over a grid of states."""
