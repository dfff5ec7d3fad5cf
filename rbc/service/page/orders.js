// How far a stop or an authority has got. Only an acknowledged one is known to have reached the train.

const STAGES = { ordered: "not yet sent", sent: "sent, not yet acknowledged", acknowledged: "acknowledged" };
const OVERDUE = { ordered: "overdue, and still not sent", sent: "sent, and its answer is overdue" };

export const progress = ({ status, unanswered }) => (unanswered ? OVERDUE : STAGES)[status];

/** Returns the progress in one word. */
export const stage = ({ status, unanswered }) => (unanswered ? "unanswered" : status);

export const grantName = (train) => (train.authority ? "MA" : "SR authorisation");

/** Returns the stop of a train that has made the least progress. */
export function leastAdvancedStop({ stops }) {
  const rank = (stop) => ["unanswered", ...Object.keys(STAGES)].indexOf(stage(stop));
  return stops.toSorted((one, other) => rank(one) - rank(other))[0];
}
