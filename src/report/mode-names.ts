// What a mode's name says of labels that are numbers.

const IDS = new Set(
  'id user item node source target subject patient sample station origin destination customer product movie film document author paper'.split(
    ' ',
  ),
);
const ORDERED = new Set('time second minute hour day week month year slot step age wavelength frequency'.split(' '));

/** In lower case, and in the singular. */
function wordsOf(name: string): string[] {
  return (name.match(/[A-Z]?[a-z]+|[A-Z]+/g) ?? []).map((word) => word.toLowerCase().replace(/s$/, ''));
}

/** The numbers only tell things apart. */
export function namesIds(name: string): boolean {
  return wordsOf(name).some((word) => IDS.has(word)) && !namesOrder(name);
}

/** The numbers are places on an axis. */
export function namesOrder(name: string): boolean {
  return ORDERED.has(wordsOf(name).at(-1) ?? '');
}
