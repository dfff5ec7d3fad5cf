"""What a lab does with an RBC and a simulated railway.

It plays a `scenario` and writes its `report`, runs a `campaign`, makes a headway `study`, measures
the service in a `bench`, and drives the traffic of the `demo`.
"""
