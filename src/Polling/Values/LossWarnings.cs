using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>Logs what a type loses in the store. Each loss is logged once, however many runs have it.</summary>
internal sealed partial class LossWarnings(ILogger logger)
{
    private readonly HashSet<(Type, string)> _logged = [];

    public void Warn(Type type, IReadOnlyList<Loss> losses)
    {
        if (losses.Count == 0)
        {
            return;
        }

        string[] newLosses;
        lock (_logged)
        {
            newLosses = [.. losses.Select(loss => loss.Description).Where(loss => _logged.Add((type, loss)))];
        }

        if (newLosses.Length > 0)
        {
            ValueMayChange(logger, Wording.TypeName(type), string.Join(". ", newLosses));
        }
    }

    [LoggerMessage(17, LogLevel.Warning, "A {Type} will not come back from the store exactly as it is: {Losses}.")]
    private static partial void ValueMayChange(ILogger logger, string type, string losses);
}
