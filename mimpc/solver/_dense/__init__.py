"""Dense node relaxations: ADMM with dual correction, and active-set steps that finish what it starts."""
