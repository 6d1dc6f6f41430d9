using System.Globalization;

namespace Polling;

/// <summary>
/// What a stage adds to the run's id: its path down the links, with 1 for a first part and 2 for a second.
/// The path is run-length encoded, as "-1*3-2" for "-1-1-1-2", so that a ticket does not grow with its chain.
/// </summary>
internal static class StagePath
{
    public static string Extend(string path, char side)
    {
        int last = path.LastIndexOf('-') + 1;
        return last > 0 && path[last] == side
            ? string.Create(CultureInfo.InvariantCulture, $"{path.AsSpan(0, last)}{side}*{Times(path[last..]) + 1}")
            : $"{path}-{side}";
    }

    public static string Expand(string path) => string.Concat(
        path.Split('-').Skip(1).SelectMany(step => Enumerable.Repeat($"-{step.Split('*')[0]}", Times(step))));

    private static int Times(string step) =>
        step.Split('*') is [_, var times] ? ushort.Parse(times, CultureInfo.InvariantCulture) : 1;
}
