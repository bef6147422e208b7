/* Under wine, stands in for a tool of MinGW-w64: named gcc.exe, it runs Linux's
 * x86_64-w64-mingw32-gcc. Wine's pipes mean nothing to Linux, so the output goes through files. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

#define SCRIPT                                                                                     \
    "cd \"$0\" && out=$1 err=$2 tool=$3 && shift 3 && PATH=/usr/lib/ccache:/usr/bin:/bin && "      \
    "unset TMP TEMP && exec x86_64-w64-mingw32-$tool \"$@\" </dev/null >\"$out\" 2>\"$err\""

/* Drive Z is Linux's root. */
static char *for_linux(const char *text) {
    char *copy = strdup(text);
    for (char *drive; (drive = strstr(copy, "Z:\\")) || (drive = strstr(copy, "Z:/"));)
        memmove(drive, drive + 2, strlen(drive + 2) + 1);
    for (char *slash = copy; (slash = strchr(slash, '\\'));)
        *slash = '/';
    return copy;
}

static void pass_on(const char *path, FILE *stream) {
    FILE *file = fopen(path, "r");
    for (int byte; file && (byte = getc(file)) != EOF;)
        putc(byte, stream);
    if (file)
        fclose(file);
    remove(path);
}

int main(int argc, char **argv) {
    char here[MAX_PATH], temporary[MAX_PATH], out[MAX_PATH], err[MAX_PATH], tool[MAX_PATH];
    GetCurrentDirectoryA(MAX_PATH, here);
    GetTempPathA(MAX_PATH, temporary);
    GetTempFileNameA(temporary, "out", 0, out);
    GetTempFileNameA(temporary, "err", 0, err);
    _splitpath(argv[0], NULL, NULL, tool, NULL);
    if (!strcmp(tool, "cc"))
        strcpy(tool, "gcc");

    char *first[] = {"/bin/sh",      "-c",           SCRIPT, for_linux(here),
                     for_linux(out), for_linux(err), tool};
    char **command = memcpy(calloc(1, sizeof first + argc * sizeof *argv), first, sizeof first);
    for (int i = 1; i < argc; i++)
        command[ARRAYSIZE(first) + i - 1] = for_linux(argv[i]);
    LONG (*spawn)(char **, int wait) =
        (void *)GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp");
    LONG status = spawn(command, 1);
    pass_on(out, stdout);
    pass_on(err, stderr);
    return status;
}
