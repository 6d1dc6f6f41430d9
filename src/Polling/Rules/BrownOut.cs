namespace Polling;

/// <summary>Tells when a remote fails about half of its calls or more, by a moving average.</summary>
/// <remarks>
/// It is given only fresh calls: those whose run had no error just before. So a broken run counts just once.
/// </remarks>
internal struct BrownOut
{
    private const double Weight = 0.2;

    // These are far apart, so that a few lucky calls do not release a flood of creates.
    private const double BeginsAt = 0.5;
    private const double EndsAt = 0.1;

    /// <summary>A share that shrank for ever would become a subnormal number, which is slow to multiply.</summary>
    private const double Negligible = 0.001;

    private double _failingShare;

    public bool IsOn { get; private set; }

    public void OnCall(bool hasFailed)
    {
        if (hasFailed || _failingShare > Negligible)
        {
            _failingShare += Weight * ((hasFailed ? 1 : 0) - _failingShare);
            IsOn = _failingShare >= (IsOn ? EndsAt : BeginsAt);
        }
    }
}
