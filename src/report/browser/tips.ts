// A chart's values, by pointer, by tap and by key.

/** An element that Vega has drawn. */
type Mark = SVGGraphicsElement & { __data__?: { tooltip?: unknown } };

/** How far from a mark a pointer may be, in pixels. */
const REACH = 32;
const STEPS: Record<string, number> = {
  ArrowLeft: -1,
  ArrowUp: -1,
  ArrowRight: 1,
  ArrowDown: 1,
  PageUp: -24,
  PageDown: 24,
};

const tip = document.getElementById('tip') as HTMLElement;
const spot = document.getElementById('spot') as HTMLElement;

function marksOf(chart: Element): Mark[] {
  return [...chart.querySelectorAll<Mark>('.role-mark > *')].filter((mark) => mark.__data__?.tooltip);
}

function hideTip(): void {
  tip.hidden = true;
  spot.hidden = true;
}

function showTip(mark: Mark | undefined): void {
  hideTip();
  if (!mark) return;
  const { left, top, width, height } = mark.getBoundingClientRect();
  Object.assign(spot.style, {
    left: `${scrollX + left}px`,
    top: `${scrollY + top}px`,
    width: `${width}px`,
    height: `${height}px`,
  });
  tip.textContent = String(mark.__data__?.tooltip);
  // It is measured at the left edge, where nothing makes it wrap early.
  tip.style.left = '0';
  tip.hidden = false;
  spot.hidden = false;
  const rightmost = document.documentElement.clientWidth - tip.offsetWidth - 4;
  const centred = left + (width - tip.offsetWidth) / 2;
  tip.style.left = `${scrollX + Math.max(4, Math.min(centred, rightmost))}px`;
  tip.style.top = `${scrollY + top - tip.offsetHeight - 6}px`;
}

/** The mark under the pointer, or else the nearest, since a finger cannot hit a point of a curve. */
function markNear(chart: Element, { target, clientX, clientY }: MouseEvent, reach: number): Mark | undefined {
  if ((target as Mark).__data__?.tooltip) return target as Mark;
  let nearest: Mark | undefined;
  let least = reach;
  for (const mark of marksOf(chart)) {
    const { left, right, top, bottom } = mark.getBoundingClientRect();
    const distance = Math.hypot(
      Math.max(left - clientX, clientX - right, 0),
      Math.max(top - clientY, clientY - bottom, 0),
    );
    if (distance >= least) continue;
    nearest = mark;
    least = distance;
  }
  return nearest;
}

export function serveTips(chart: HTMLElement): void {
  let current: Mark | undefined;
  const show = (mark: Mark | undefined): void => {
    current = mark;
    showTip(mark);
  };
  chart.addEventListener(
    'pointermove',
    (event) => event.pointerType === 'mouse' && show(markNear(chart, event, REACH)),
  );
  chart.addEventListener('pointerleave', (event) => event.pointerType === 'mouse' && hideTip());
  chart.addEventListener('click', (event) => show(markNear(chart, event, Number.POSITIVE_INFINITY)));
  chart.addEventListener('focus', () => chart.matches(':focus-visible') && show(marksOf(chart)[0]));
  chart.addEventListener('blur', hideTip);
  chart.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') return hideTip();
    const marks = marksOf(chart);
    const step = { ...STEPS, Home: -marks.length, End: marks.length }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    const place = (current ? marks.indexOf(current) : -1) + step;
    show(marks[Math.max(0, Math.min(place, marks.length - 1))]);
  });
}
