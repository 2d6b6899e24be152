// Numbers and names as a person reads them, for the command line and the report.

export function count(number: number): string {
  return String(number).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function pluralOf(noun: string): string {
  if (/(ss|us|x|ch|sh)$/.test(noun)) return `${noun}es`;
  return noun.endsWith('s') ? noun : `${noun.replace(/(?<=[^aeiou])y$/, 'ie')}s`;
}

/** A count with its noun: "1 node", "1,200 nodes". */
export function counted(number: number, noun: string, plural = pluralOf(noun)): string {
  return `${count(number)} ${number === 1 ? noun : plural}`;
}

export function rounded(number: number, digits = 3): string {
  return String(
    Number(number.toPrecision(Math.abs(number) < 1e9 ? Math.max(digits, Math.abs(number).toFixed(0).length) : digits)),
  );
}

/** The first few of `total` names. */
export function some(names: readonly string[], total = names.length): string {
  const shown = names.slice(0, total > 5 ? 4 : 5);
  return `${shown.join(', ')}${total > shown.length ? ` and ${count(total - shown.length)} more` : ''}`;
}

export function describeShape({ modes, shape }: { modes: readonly string[]; shape: readonly number[] }): string {
  return `${modes.join(' x ')}, ${shape.map(count).join(' x ')}`;
}

/** "a, b or c" */
export function anyOf(names: readonly string[]): string {
  return [names.slice(0, -1).join(', '), ...names.slice(-1)].filter(Boolean).join(' or ');
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}
