"""The scheduling stage: it turns a flow plan into a load plan with dispatches."""
