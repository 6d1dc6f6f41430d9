using System.Text.Json;

namespace Polling;

/// <summary>The one rule for whether a start that repeats an id also repeats its input.</summary>
internal static class SameInput
{
    /// <summary>Whether two inputs surely hold the same data, or are the same as JSON. It runs user code.</summary>
    /// <param name="input">The input of the new start.</param>
    /// <param name="earlier">The input of the run that has the id.</param>
    /// <param name="toJson">
    /// Writes an input as it is stored or received. It is null for a run in memory: that runs on the input itself, so
    /// JSON, which may leave something out, proves nothing.
    /// </param>
    public static bool Is<T>(T input, T earlier, Func<T, string>? toJson)
    {
        try
        {
            return StructuralEquality.AreSurelySame(input, earlier)
                || (toJson is not null && AreSameJson(toJson(input), toJson(earlier)));
        }
        catch (Exception)
        {
            // An input need not be writable, and its converter may throw anything.
            return false;
        }
    }

    private static bool AreSameJson(string one, string other) =>
        one == other || JsonElement.DeepEquals(JsonElement.Parse(one), JsonElement.Parse(other));
}
