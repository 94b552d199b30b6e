"""The supremum of h = log(target) - log(proposal): proved where possible, else estimated."""
