// A monitor as a whole, in words that the command line and the report share.
import { count, counted, rounded } from '../words.js';
import type { Monitor } from './monitor.js';

export function describeWatch({ counts }: Monitor): string {
  const { events, bins, alerts, incidents, refused } = counts;
  const raised = alerts === 0 ? 'no alert' : `${counted(alerts, 'alert')}, in ${counted(incidents, 'incident')}`;
  const left = refused > 0 ? ` ${counted(refused, 'row was', 'rows were')} refused.` : '';
  return `${counted(events, 'event')} in ${counted(bins, 'closed bin')} raised ${raised}.${left}`;
}

export function watchWarnings(watch: Monitor): string[] {
  const { cellsLetGo, weightLetGo, warmingUp } = watch.counts;
  const letGo = `to keep within \`maxCells\`, the ${count(cellsLetGo)} faintest cells and ${rounded(weightLetGo)} events were let go`;
  const warmUp = 'no alert could be raised yet: that takes one `period`, and 30 bins more';
  return [...(weightLetGo > 0 ? [letGo] : []), ...(warmingUp ? [warmUp] : [])];
}
