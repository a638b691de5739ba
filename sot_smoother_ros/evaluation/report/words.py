"""What the page's words mean."""

WORDS = {
    "Trajectory, id": "One object's estimated states over time, and the name that they share.",
    "Input": "The detections, or the estimates of your own filter, before any smoothing.",
    "Existence": "The probability that an object is there in this frame.",
    "Link": (
        "The probability that a state is the same object as its id's state before. It is the"
        " link_probability of the result's file."
    ),
    "Confidence": "The probability that the whole trajectory is a real object.",
    "Score": "What the detector said of a detection, on its own scale.",
    "95% ellipse": "Where the object's centre lies with that probability.",
    "Sampled paths": (
        "Histories that the smoother draws at random around a doubtful link. Each has the colour"
        " of the trajectory that it comes from."
    ),
    "Detected, but not tracked": (
        "A run of detections that is too regular to be chance and scores like the tracked ones,"
        " but has no trajectory near it."
    ),
    "Identity switch": "A true object passes from one id to another.",
    "Ends where another begins": (
        "A trajectory begins where another's object would be, so one object may have two ids."
    ),
    "Two that move as one": (
        "Two trajectories overlap or keep a fixed offset, so one object may be counted twice."
        " Real companions can look like that too."
    ),
    "Ghost": "A track of false detections, which is left out of the result.",
    "Residual": (
        "How far a detection lies from its prediction. A model that fits expects residuals of"
        " about the size that they have."
    ),
    "Lag, period": (
        "How long a state may be revised before it is final, and how often the smoother runs."
    ),
    "Missed, false, switched": (
        "An object of the reference that has no estimate; an estimate that has no object; an"
        " object that passes to another id. The reference is the truth if there is one."
    ),
    "HOTA, DetA, AssA": (
        "Tracking accuracy from 0 to 100, where higher is better, and its parts: finding the"
        " objects (DetA) and keeping their ids (AssA)."
    ),
    "MOTA": "100 less the missed, false and switched states per 100 of the reference.",
    "IDF1": "The percentage of states that have the right id, if each object may have only one.",
    "GOSPA": (
        "A distance between the estimates and the reference, where lower is better. It adds up"
        " errors of position (localisation) and a cost for each missed or false state."
    ),
    "Trajectory GOSPA": "GOSPA with a further cost, the switch penalty, for each switch.",
    "Cut-off, order": (
        "The distance beyond which GOSPA takes two states for different objects, and the power"
        " to which it raises distances."
    ),
}
