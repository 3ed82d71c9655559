"""What `auto` decides. `plan.make_plan` lists the steps."""
