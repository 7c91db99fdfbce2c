"""The first stage under `routes.next_hops`, which chooses a sort plan together with the lines."""
