"""The search for a proof. Nothing here is trusted: a fault can only widen a bound."""
