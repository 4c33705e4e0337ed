"""Why a visit is on its day, and what another day would cost."""
