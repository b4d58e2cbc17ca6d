/* Two parts of Windows 10 that our libraries need, and that Wine 8 lacks. */
#include <windows.h>

#include <ntsecapi.h>

/* Libraries that are written in Rust, such as pydantic's, take their random bytes from this. */
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size)
{
    return RtlGenRandom(data, (ULONG)size);
}

/* Qt asks the class UISettings for the desktop's colours. Both the class and its factory have the
   six methods of IInspectable, and Qt calls only the one that follows them. */
static HRESULT WINAPI query(void *self, REFIID wanted, void **found)
{
    *found = self;
    return S_OK;
}

static ULONG WINAPI count(void *self) { return 1; }

static HRESULT WINAPI colour(void *self, int kind, DWORD *bgra)
{
    /* The background is white, the text black, and every accent blue. */
    *bgra = kind == 0 ? 0xFFFFFFFF : kind == 1 ? 0x000000FF : 0xD77800FF;
    return S_OK;
}

static void *settings_methods[] = {query, count, count, NULL, NULL, NULL, colour};
static void *settings = settings_methods;

static HRESULT WINAPI activate(void *self, void **made) { return query(&settings, NULL, made); }

static void *factory_methods[] = {query, count, count, NULL, NULL, NULL, activate};
static void *factory = factory_methods;

__declspec(dllexport) HRESULT WINAPI DllGetActivationFactory(void *name, void **found)
{
    return query(&factory, NULL, found);
}
