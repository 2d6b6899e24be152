// What a page hands to its script, as JSON.

/** A component, a label's value in it, and that value's share of the component's largest in the mode. */
export type Part = [component: number, value: number, strength: number];

/** Something that the search can find. */
export interface Entry {
  label: string;
  /** What `labelInfo` calls it. */
  name?: string;
  says: string;
  /** The card that shows it. */
  id?: string;
  /** Of a bin of times: where it begins and ends, in milliseconds if it has dates, and otherwise as its label counts. */
  span?: [from: number, to: number];
  hasDates?: boolean;
  /** Of a model's label: its mode, its components with the strongest first, and its known group's colour. */
  mode?: number;
  parts?: Part[];
  color?: string;
}

/** A row of a chart's data. Its `tip` is its tooltip, and its `label` is what a search picks out. */
export interface Datum {
  label?: string;
  tip?: string;
  [field: string]: unknown;
}

/** A chart of one mode of one component, to which a search may add a label. */
export interface Loadings {
  component: number;
  mode: number;
  kind: 'bars' | 'curve';
}

export interface Chart {
  spec: { data?: { values?: Datum[] } };
  loadings?: Loadings;
}

export interface Content {
  charts: Chart[];
  index: Entry[];
  /** What each component is called. Those beyond are known by their numbers. */
  components: string[];
}
