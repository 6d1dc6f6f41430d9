using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>Logs what a type loses in the store. Each loss is logged once, however many runs have it.</summary>
internal sealed partial class LossWarnings(ILogger logger)
{
    private readonly HashSet<(Type, string)> _told = [];

    public void Tell(Type type, IReadOnlyList<Loss> losses)
    {
        if (losses.Count == 0)
        {
            return;
        }

        string[] news;
        lock (_told)
        {
            news = [.. losses.Select(loss => loss.Description).Where(loss => _told.Add((type, loss)))];
        }

        if (news.Length > 0)
        {
            ValueMayChange(logger, Wording.TypeName(type), string.Join(". ", news));
        }
    }

    [LoggerMessage(17, LogLevel.Warning, "A {Type} will not come back from the store exactly as it is: {Losses}.")]
    private static partial void ValueMayChange(ILogger logger, string type, string losses);
}
