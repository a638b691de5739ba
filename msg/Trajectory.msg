# k states of one object, oldest first. NaN means not given.
# An optional array is either empty or has k entries.

int64 id                          # stable from message to message, and not reused while the node runs;
                                  # negative: provisional, in the tail shown when the input is stale
bool ended                        # on ~/settled: the id will not appear again (k may then be 0)
                                  # elsewhere: it does not reach the newest frame
float64 confidence                # probability that it is a real object, from its whole life so far
float64 length                    # m, along the heading; best estimate so far, or NaN
float64 width                     # m, or NaN
float64 height                    # m, or NaN
string label                      # class; empty means not given

int64[] stamps                    # ns since the epoch of the header's clock; may have gaps
float64[] states                  # k x s, row-major, by state_names; SI units, header frame
float64[] covariances             # optional, k x s x s, row-major
float64[] existence               # optional, probability that an object is there
float64[] link_probability        # optional, that it is the object of the state before, across
                                  # any gap; NaN for the first state of an id
float64[] z                       # optional, m, height of the centre where the state has no z
float64[] yaw                     # optional, rad, heading about the header frame's z axis
float64[] score                   # optional, of the detection, on the detector's own scale
float64[] detected                # optional, probability that the object was detected
string[] source_ids               # optional, the sender's own id
NamedValues[] extras
