"""Sort plans: the routes that one allows, rounding routes to one, and the search for one."""
