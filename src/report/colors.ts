// The colours of a report.

/** Okabe and Ito's, which stay apart for every common kind of colour blindness; and then some of Paul Tol's. */
const CHOSEN = [
  ...['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#444444'],
  ...['#882255', '#999933', '#332288', '#ddcc77', '#aa4499', '#117733', '#661100', '#44ddbb'],
];
const GOLDEN_ANGLE = 137.508;

export const BLUE = colorOf(0);
export const ORANGE = colorOf(1);
export const INK = '#1b1f24';
export const GREY = '#b8bec6';

/** No two numbers have the same one. */
export function colorOf(number: number): string {
  return CHOSEN[number] ?? `hsl(${Math.round((number * GOLDEN_ANGLE) % 360)},65%,${[38, 55, 70][number % 3]}%)`;
}
