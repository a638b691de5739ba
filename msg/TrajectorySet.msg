# A set of trajectories over some frames. On ~/settled it holds only the states that are newly final.

std_msgs/Header header     # time of the newest frame that it covers, and the frame of all states
string[] state_names       # such as [x, y, vx, vy]
int64[] frame_stamps       # ns, every frame that it covers, those without objects too
Trajectory[] trajectories
NamedValue[] extras        # on ~/settled: stream_id, new at each start of the node, and sequence,
                           # which counts that stream's messages from 0
