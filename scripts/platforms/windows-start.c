// What Microsoft's start-up code gives a program or a library, as far as Rust needs it.

typedef void (*Hook)(void);
#define SECTION(name) __attribute__((section(name), used))

// The linker sorts sections by name, so these enclose the constructors, the thread hooks and the thread-local data.
SECTION(".CRT$XCA") const Hook first_constructor = 0;
SECTION(".CRT$XCZ") const Hook last_constructor = 0;
SECTION(".CRT$XLA") const Hook first_thread_hook = 0;
SECTION(".CRT$XLZ") const Hook last_thread_hook = 0;
SECTION(".tls") char first_thread_local = 0;
SECTION(".tls$ZZZ") char last_thread_local = 0;

unsigned _tls_index;
const struct {
    const void *start, *end, *index, *hooks;
    unsigned zero_fill, flags;
} _tls_used = {&first_thread_local, &last_thread_local, &_tls_index, &first_thread_hook + 1, 0, 0};

// Only named, by floating-point code and by panics.
int _fltused;
const void *type_info_table[1] __asm__("??_7type_info@@6B@");

static void construct(void) {
    const Hook *volatile first = &first_constructor, *volatile last = &last_constructor;
    for (const Hook *hook = first; hook < last; hook++) {
        if (*hook) (*hook)();
    }
}

int DllMainCRTStartup(void *library, unsigned reason, void *reserved) {
    const unsigned process_attach = 1;
    if (reason == process_attach) construct();
    return 1;
}

// A test program has a `main` of its own, and asks Windows for its arguments.
__attribute__((weak)) int main(int count, char **words);
__declspec(dllimport) void ExitProcess(unsigned status);

void mainCRTStartup(void) {
    construct();
    ExitProcess(main(0, 0));
}

// Touches each page of a large stack frame in turn, whose size is in rax, so that the stack grows.
__asm__(".text\n"
        ".globl __chkstk\n"
        "__chkstk:\n"
        "  push %rcx\n"
        "  push %rax\n"
        "  lea 24(%rsp), %rcx\n"
        "1:\n"
        "  cmp $4096, %rax\n"
        "  jb 2f\n"
        "  sub $4096, %rcx\n"
        "  test %rcx, (%rcx)\n"
        "  sub $4096, %rax\n"
        "  jmp 1b\n"
        "2:\n"
        "  sub %rax, %rcx\n"
        "  test %rcx, (%rcx)\n"
        "  pop %rax\n"
        "  pop %rcx\n"
        "  ret\n");

// MinGW lists these as pointers alone, since it has versions of its own. Each name here jumps through its pointer.
__asm__(".text\n"
        ".irp name, atan2, ceil, cos, exp, floor, floorf, fmod, ldexp, log, logf, pow, powf, sin, sqrt\n"
        ".globl \\name\n"
        "\\name: jmp *__imp_\\name(%rip)\n"
        ".endr\n");
