"""The routing stage: it turns an instance and a day's volumes into a flow plan."""
