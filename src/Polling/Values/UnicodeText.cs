using System.Buffers;
using System.Text;

namespace Polling;

/// <summary>Stores keep text as UTF-8, which turns half of a surrogate pair into another character.</summary>
internal static class UnicodeText
{
    /// <summary>Follows the name of a text that is not valid.</summary>
    public const string Problem = "has half of a surrogate pair, which no store could keep.";

    public static bool IsValid(ReadOnlySpan<char> text)
    {
        while (text.IndexOfAnyInRange('\ud800', '\udfff') is >= 0 and var surrogate)
        {
            if (Rune.DecodeFromUtf16(text[surrogate..], out _, out int length) != OperationStatus.Done)
            {
                return false;
            }

            text = text[(surrogate + length)..];
        }

        return true;
    }
}
